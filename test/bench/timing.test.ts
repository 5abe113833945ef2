import {describe, expect, it} from 'vitest'
import {Latencies} from '../../src/lib/bench/latency.js'
import {measure} from '../../src/lib/bench/measure.js'
import {FakeClock} from './fake-clock.js'
import {jobOf, performOn} from './jobs.js'

const [MICROSECOND, MILLISECOND] = [1e3, 1e6]

/** The histogram keeps three digits. */
const about = (value, share = 0.002) => ({asymmetricMatch: (actual) => Math.abs(actual - value) <= value * share})

/** Measures `get` on a backend whose nth read takes `delayOf(n)`. */
function getsTaking(delayOf, settings, clock = new FakeClock()) {
  let reads = 0
  return performOn(jobOf('get', settings), clock, (real) => ({
    get(space, key) {
      clock.time += delayOf(++reads)
      return real.get(space, key)
    },
  }))
}

describe('a backend with a known delay', () => {
  it('has it as every percentile', async () => {
    const result = await getsTaking(() => 50 * MICROSECOND, {durationMs: 100})
    expect(result).toMatchObject({
      opsPerSecond: 20_000,
      operations: 2000,
      marginPercent: {opsPerSecond: 0, p50: 0, p99: 0},
      latencyNs: {p50: 50_000, p99: 50_000, p999: 50_000, max: 50_000},
      histogram: [{belowNs: 100_000, count: 2000}],
    })
  })

  it('has the same latency at a rate that it can keep', async () => {
    const result = await getsTaking(() => 50 * MICROSECOND, {durationMs: 1000, rate: 1000})
    expect(result).toMatchObject({
      opsPerSecond: 1000,
      operations: about(1000, 0.03),
      latencyNs: {p50: 50_000, max: 50_000},
    })
  })

  it('falls ever further behind at a rate that it cannot keep', async () => {
    // Read n is due at n ms, and ends at 2n + 2 ms.
    const result = await getsTaking(() => 2 * MILLISECOND, {durationMs: 1000, rate: 1000})
    expect(result).toMatchObject({
      opsPerSecond: 500,
      latencyNs: {p50: about(251 * MILLISECOND), max: 501 * MILLISECOND},
    })
  })

  it('is shown with the cost of the clock, which is not subtracted', async () => {
    const result = await getsTaking(() => 900, {durationMs: 1}, new FakeClock(30))
    expect(result).toMatchObject({clockNs: 30, latencyNs: {p50: 930}})
  })
})

describe('a backend that stalls for 100 ms once in 500 reads', () => {
  const delayOf = (read) => (read % 500 === 0 ? 100 * MILLISECOND : 100 * MICROSECOND)

  it('shows the stall at p99.9, and not at p99', async () => {
    const result = await getsTaking(delayOf, {durationMs: 3000})
    expect(result.latencyNs).toEqual({p50: about(100_000), p99: about(100_000), p999: about(1e8), max: 1e8})
    expect(result.opsPerSecond).toEqual(about(500 / 0.1499, 0.02))
  })

  it('is charged at a fixed rate for every read that the stall held up', async () => {
    // After a stall the queue drains by 0.9 ms a read: 100, 99.1, 98.2 ms and so on. The worst 1% are the first five.
    const result = await getsTaking(delayOf, {durationMs: 10_000, rate: 1000})
    expect(result.latencyNs).toEqual({
      p50: about(100_000),
      p99: about(96 * MILLISECOND, 0.01),
      p999: about(1e8),
      max: about(1e8),
    })
    expect(result.opsPerSecond).toEqual(about(1000, 0.01))
  })
})

describe('measuring', () => {
  it.each([undefined, 50_000])('leaves out the making and checking of operations, at rate %s', async (rate) => {
    const clock = new FakeClock()
    const spend = (ns) => () => void (clock.time += ns)
    const next = () => (spend(70_000)(), {name: 'read', run: spend(1000), check: spend(30_000)})
    const result = await measure({next}, {clock, durationMs: 50, rate})
    expect(result).toMatchObject({opsPerSecond: rate ?? 1e6, latencyNs: {p50: 1000, max: 1000}})
  })

  it('charges a commit to the operation that brought it on', async () => {
    const clock = new FakeClock(100)
    const slowCommit = () => ({commit: () => void (clock.time += MILLISECOND)})
    const {latencyNs} = await performOn(jobOf('put', {durationMs: 20, commitEvery: 200}), clock, slowCommit)
    expect(latencyNs).toEqual({p50: 100, p99: 100, p999: about(MILLISECOND), max: MILLISECOND + 100})
  })

  it("gives Student's margin of error for rounds that differ", async () => {
    // Rounds of 1 ms take turns at 100,000 and 50,000 a second: t(19) x 25,649 / sqrt(20) is 16.01% of their mean.
    const clock = new FakeClock()
    const run = () => void (clock.time += Math.floor(clock.time / MILLISECOND) % 2 ? 10_000 : 20_000)
    const result = await measure({next: () => ({name: 'read', run})}, {clock, durationMs: 20})
    expect(result).toMatchObject({opsPerSecond: 75_000, marginPercent: {opsPerSecond: 16.01}})
  })

  it('agrees with sorting the latencies', () => {
    const latencies = new Latencies()
    const all = Array.from({length: 10_000}, (_, index) => Math.round(301 * 1.001 ** index))
    for (const ns of all) latencies.record(ns)
    const {latencyNs, histogram, percentiles} = latencies.summary()
    expect(latencyNs).toEqual({p50: about(all[4999]), p99: about(all[9899]), p999: about(all[9989]), max: all[9999]})
    expect(percentiles.at(-1)).toEqual({percentile: 99.99, ns: about(all[9998])})
    let counted = 0
    for (const {belowNs, count} of histogram) {
      expect(Math.abs((counted += count) - all.filter((ns) => ns < belowNs).length)).toBeLessThanOrEqual(1)
    }
    expect(counted).toBe(10_000)
  })
})
