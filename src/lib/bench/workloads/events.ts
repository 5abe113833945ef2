import type {Step, Workload} from './workload.js'

/** Events come a millisecond of event time apart. This is the length of a window, a retention and a TTL. */
export const SPAN_MS = 5000
const READ_BACK = 500

/** A workload that starts empty, and runs untimed until its first records are about to go. */
export function eventWorkload(next: () => Step): Workload {
  return {
    loading: {steps: SPAN_MS, next},
    next,
    *readBack() {
      for (let turn = 0; turn < READ_BACK; turn++) yield next()
    },
  }
}

/** A model's facts by key, which may be forgotten once they have not been set for `SPAN_MS`. */
export class Recent<Fact> {
  private current = new Map<number, Fact>()
  private previous = new Map<number, Fact>()
  private turnedAt = 0

  get(index: number): Fact | undefined {
    return this.current.get(index) ?? this.previous.get(index)
  }

  set(index: number, fact: Fact, now: number): void {
    if (now - this.turnedAt > SPAN_MS) {
      this.previous = this.current
      this.current = new Map()
      this.turnedAt = now
    }
    this.current.set(index, fact)
  }
}
