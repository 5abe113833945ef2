import {createHash} from 'node:crypto'
import {expect} from 'vitest'
import {type Run, type RunOptions, startStatectl} from '../support/cli.js'

const TRACE = /^STATECTL \d+: .*\n/gm

/** Cuts small inputs finely, gives most pieces to workers, and says who did each. */
export function forcingThreads(splitBytes = 4000) {
  return {STATECTL_TEST_SPLIT_BYTES: String(splitBytes), NODE_DEBUG: 'statectl'}
}

export function workersOf({stderr}: Pick<Run, 'stderr'>) {
  return new Set(stderr.match(/(?<=ran on thread )[1-9]\d*/g))
}

/** All that a user sees. Standard output may be binary. */
export async function outcomeOf(args: readonly (string | number)[], options: RunOptions) {
  const {child, done} = startStatectl(args, options)
  const hash = createHash('sha256')
  child.stdout.on('data', (chunk) => hash.update(chunk))
  const run = await done
  return {
    run,
    seen: {code: run.code, stdout: run.stdout, digest: hash.digest('hex'), stderr: run.stderr.replace(TRACE, '')},
  }
}

/** Runs a command with each number of threads, expects one outcome with workers at work, and returns it. */
export async function sameForAnyThreads(args: readonly string[], splitBytes?: number, counts = [2, 3]) {
  const env = forcingThreads(splitBytes)
  const alone = await outcomeOf([...args, '--threads', 1], {env})
  expect(workersOf(alone.run).size).toBe(0)
  for (const threads of counts) {
    const {run, seen} = await outcomeOf([...args, '--threads', threads], {env})
    expect(seen, `with ${threads} threads`).toEqual(alone.seen)
    expect(workersOf(run).size, run.stderr).toBeGreaterThan(0)
  }
  return alone.run
}
