import {setTimeout as sleep} from 'node:timers/promises'
import type {Sample} from './sample.js'
import type {Sampler} from './sampler.js'

const DEFAULT_INTERVAL_MS = 2000
const MOST_CPU_SHARE = 0.03
const LONGEST_AUTOMATIC_MS = 60_000

/**
 * Samples for as long as it is asked. With no interval given, it slows down from the default as far as it must
 * to stay under a few percent of a core.
 */
export async function* samplesOf(sampler: Sampler, interval: number | undefined): AsyncGenerator<Sample> {
  for (let round = 0; ; round++) {
    const [started, cpuBefore] = [performance.now(), process.cpuUsage()]
    yield await sampler.sample()
    const {user, system} = process.cpuUsage(cpuBefore)
    // The first rounds load code and fill caches, and say nothing of the cost of later ones.
    const affordable = round < 2 ? 0 : Math.min((user + system) / 1000 / MOST_CPU_SHARE, LONGEST_AUTOMATIC_MS)
    const period = interval ?? Math.max(DEFAULT_INTERVAL_MS, affordable)
    await sleep(Math.max(started + period - performance.now(), 0))
  }
}
