import {join} from 'node:path'
import {classPathOf, jvmOptions, RELEASES, runFlink} from '../../test/interop/flink/flink.js'
import {statectl} from './bench.js'
import {cached} from './datasets.js'

export const RELEASE = RELEASES.at(-1)
/** The State Processor API holds every key on its heap, so it sets the limit. */
export const MOST_KEYS = 1_000_000

/** A canonical savepoint with a POJO for each key. */
export async function savepointOf(bench, keys) {
  const root = await cached(`flink-savepoint-${keys}`, (directory) =>
    runFlink(RELEASE, join(bench.scratch, 'flink'), ['savepoint', keys, directory], ['-Xmx1g']),
  )
  return latestIn(bench, root)
}

export async function latestIn(bench, root) {
  return (await bench.measure(statectl('checkpoints', 'ls', root, '--latest'), {capture: true})).stdout.trim()
}

/** The command line that runs a program of test/interop/flink/shop. */
export async function flinkProgram(bench, name, ...args) {
  const options = [...jvmOptions(join(bench.scratch, 'flink')), '-cp', await classPathOf(RELEASE)]
  return ['java', ...options, `shop.${name}`, ...args.map(String)]
}
