import type {Clock} from '../../src/lib/bench/clock.js'

/** Moves only when told to, and by `readingCost` each time it is read. */
export class FakeClock implements Clock {
  time = 0

  constructor(private readonly readingCost = 0) {}

  readonly now = () => (this.time += this.readingCost)

  waitUntil(time: number) {
    this.time = Math.max(this.time, time)
  }
}
