import type {OperationMetrics} from '../../../model/metrics.js'

const KEPT_SAMPLES = 256
const RATE_WINDOW_MS = 10_000
const RATE_STEP_MS = 1000

/** Counts every call of one operation, but times only some: reading the clock costs as much as a fast lookup. */
export class Meter {
  count = 0
  errors = 0
  private readonly samples: number[] = []
  private sampled = 0
  private latencyNs: OperationMetrics['latencyNs']
  private readonly sampleMask: number

  /** `sampleEvery` is a power of two. */
  constructor(
    sampleEvery: number,
    private readonly onSample: (now: number) => void,
  ) {
    this.sampleMask = sampleEvery - 1
  }

  /** The time to hand to `stop`, or 0 for a call that is not timed. */
  start(): number {
    return (this.count++ & this.sampleMask) === 0 ? performance.now() : 0
  }

  stop(started: number): void {
    if (started === 0) return
    const now = performance.now()
    this.samples[this.sampled++ % KEPT_SAMPLES] = Math.round((now - started) * 1e6)
    this.latencyNs = undefined
    this.onSample(now)
  }

  measure<T>(work: () => T): T {
    const started = this.start()
    try {
      return work()
    } catch (error) {
      this.errors++
      throw error
    } finally {
      this.stop(started)
    }
  }

  /** The latency of a lazy scan is the time to its first item. */
  *measureScan<T>(items: Iterable<T>): Generator<T> {
    let started = this.start()
    try {
      for (const item of items) {
        this.stop(started)
        started = 0
        yield item
      }
      this.stop(started)
    } catch (error) {
      this.errors++
      throw error
    }
  }

  read(): OperationMetrics {
    const {count, errors, samples} = this
    if (samples.length === 0) return {count, errors}
    if (!this.latencyNs) {
      const sorted = new Float64Array(samples).sort()
      const at = (share: number): number => sorted[Math.ceil(share * sorted.length) - 1]
      this.latencyNs = {p50: at(0.5), p99: at(0.99), max: at(1)}
    }
    return {count, errors, latencyNs: this.latencyNs}
  }
}

/** Turns readings of a counter into a recent rate. */
export class Rate {
  private readonly readings = [{at: performance.now(), count: 0}]

  perSecond(count: number): number | undefined {
    const {readings} = this
    const at = performance.now()
    while (readings.length > 1 && at - readings[1].at >= RATE_WINDOW_MS) readings.shift()
    if (at - readings[readings.length - 1].at >= RATE_STEP_MS) readings.push({at, count})
    const elapsed = at - readings[0].at
    return elapsed < RATE_STEP_MS ? undefined : Math.round(((count - readings[0].count) * 1e5) / elapsed) / 100
  }
}
