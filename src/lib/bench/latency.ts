import {build, type Histogram} from 'hdr-histogram-js'
import type {LatencySummary} from './report.js'

const POINTS_PER_NINE = 8
const MOST_NINES = 6

/** An HdrHistogram of single operations, true to three digits, which also keeps the exact maximum. */
export class Latencies {
  private readonly histogram: Histogram = build({numberOfSignificantValueDigits: 3, bitBucketSize: 64})
  private max = 0

  get count(): number {
    return this.histogram.totalCount
  }

  record(nanoseconds: number): void {
    const whole = Math.max(Math.round(nanoseconds), 0)
    this.histogram.recordValue(whole)
    if (whole > this.max) this.max = whole
  }

  at(percentile: number): number {
    return Math.min(this.histogram.getValueAtPercentile(percentile), this.max)
  }

  summary(): LatencySummary {
    return {
      latencyNs: {p50: this.at(50), p99: this.at(99), p999: this.at(99.9), max: this.max},
      percentiles: this.curve(),
      histogram: this.steps(),
    }
  }

  private curve(): LatencySummary['percentiles'] {
    const points = Math.floor(Math.min(Math.log10(this.count), MOST_NINES) * POINTS_PER_NINE)
    return Array.from({length: points + 1}, (_, point) => {
      const percentile = Number((100 - 100 / 10 ** (point / POINTS_PER_NINE)).toFixed(7))
      return {percentile, ns: this.at(percentile)}
    })
  }

  private steps(): LatencySummary['histogram'] {
    const steps: {belowNs: number; count: number}[] = []
    for (let step = 0, counted = 0; counted < this.count; step++) {
      const belowNs = [1, 2, 5][step % 3] * 10 ** Math.floor(step / 3)
      const below = this.countBelow(belowNs)
      if (below > 0) steps.push({belowNs, count: below - counted})
      counted = below
    }
    return steps
  }

  /** Bisects on rank, since the library's public interface has percentiles but no counts. */
  private countBelow(nanoseconds: number): number {
    let [low, high] = [0, this.count]
    if (nanoseconds > this.max) return high
    while (low < high) {
      const rank = Math.ceil((low + high) / 2)
      if (this.at(((rank - 0.5) / this.count) * 100) < nanoseconds) low = rank
      else high = rank - 1
    }
    return low
  }
}
