import {performance} from 'node:perf_hooks'
import {calibrateTimerOverhead} from 'tinybench'

/** Nanoseconds from any fixed start. */
export interface Clock {
  readonly now: () => number
  /** Returns no sooner than `time`. */
  waitUntil(time: number): void
}

// The system may wake a sleeper late, which would count as latency, so the last stretch is spun.
const SPIN_NS = 2e6
const neverNotified = new Int32Array(new SharedArrayBuffer(4))
const now = (): number => performance.now() * 1e6

export const systemClock: Clock = {
  now,
  waitUntil(time) {
    for (let left = time - now(); left > 0; left = time - now()) {
      if (left > SPIN_NS) Atomics.wait(neverNotified, 0, 0, (left - SPIN_NS) / 1e6)
    }
  },
}

/** The median time between two readings with nothing between them. */
export function clockCost(clock: Clock): number {
  const provider = {
    name: 'bench',
    fn: clock.now,
    toMs: (ns: number | bigint) => Number(ns) / 1e6,
    fromMs: (ms: number) => ms * 1e6,
  }
  return Math.round(calibrateTimerOverhead(provider, {warmupPairs: 50_000, pairs: 10_000}) * 1e6)
}
