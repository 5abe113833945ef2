import {keyAfter} from '../../../lib/model/bytes.js'
import {mapConcurrently} from '../../../lib/model/collections.js'
import {keyAt, type RecordBatch} from '../../../lib/model/records.js'
import {countBelow, joinRuns, sliceRun, type Run} from '../entries.js'
import type {DatabaseFiles} from '../files.js'
import {hasBlobs, withBlobs} from './blobs.js'
import {mergeOrder} from './merge-order.js'
import type {RangeDeletions} from './range-deletions.js'
import {isResolved, resolveEntries} from './resolve.js'

/** Runs in the order of the scan, none empty, no key in two. It reports range tombstones before it passes them. */
export type RunSource = AsyncGenerator<Run>

export interface MergeSettings {
  readonly reverse: boolean
  readonly source: DatabaseFiles
  readonly deletions: RangeDeletions
  readonly findDelimiter: () => Promise<Buffer>
  readonly onDeadRows?: () => void
}

interface Cursor {
  readonly source: RunSource
  /** What is left of its current run. */
  run?: Run
}

const CONCURRENT_READS = 16

/**
 * Live records from overlapping sources. Each round takes from every source all entries up to the nearest end of a
 * current run, so that it holds every entry of its keys and can be merged with no await.
 */
export async function* mergeSources(sources: RunSource[], settings: MergeSettings): AsyncGenerator<RecordBatch> {
  const {reverse, source} = settings
  let delimiter: Buffer | undefined
  const resolve = async (run: Run, sizes: readonly number[]): Promise<RecordBatch> => {
    for (; ; delimiter = await settings.findDelimiter()) {
      const batch = resolveEntries(run, mergeOrder(run, sizes), {reverse, address: source.address, delimiter})
      if (batch) return batch
    }
  }
  try {
    let cursors = await refill(sources.map((source) => ({source})))
    for (; cursors.length > 0; cursors = await refill(cursors)) {
      const {runs, edge} = takeRound(cursors, reverse)
      settings.deletions.apply(runs, edge)
      const joined = runs.length === 1 ? runs[0] : joinRuns(runs)
      const sizes = runs.map((run) => run.count)
      if (runs.length === 1 && !reverse && isResolved(joined)) {
        yield joined
        continue
      }
      const parts = hasBlobs(joined)
        ? withBlobs(joined, mergeOrder(joined, sizes).order.slice(0, joined.count), source, reverse)
        : [joined]
      for await (const part of parts) {
        const batch = await resolve(part, part === joined ? sizes : [part.count])
        if (batch.count < part.count) settings.onDeadRows?.()
        if (batch.count > 0) yield batch
      }
    }
  } finally {
    await Promise.all(sources.map((source) => source.return(undefined)))
  }
}

/** Leaves out the sources that have ended. */
async function refill(cursors: readonly Cursor[]): Promise<Cursor[]> {
  const empty = cursors.filter(({run}) => !run)
  await mapConcurrently(empty, CONCURRENT_READS, async (cursor) => {
    const next = await cursor.source.next()
    if (!next.done) cursor.run = next.value
  })
  return cursors.filter(({run}) => run)
}

function takeRound(cursors: readonly Cursor[], reverse: boolean): {runs: Run[]; edge: Buffer} {
  const edges = cursors.map(({run}) => keyAt(run!, reverse ? 0 : run!.count - 1))
  const edge = edges.reduce((nearest, key) => (key.compare(nearest) === (reverse ? 1 : -1) ? key : nearest))
  const divider = reverse ? edge : keyAfter(edge)
  const runs: Run[] = []
  for (const [index, cursor] of cursors.entries()) {
    const run = cursor.run!
    const whole = reverse ? 0 : run.count
    const cut = edges[index] === edge ? whole : countBelow(run, divider)
    const [low, high] = [sliceRun(run, 0, cut), sliceRun(run, cut, run.count)]
    const [taken, left] = reverse ? [high, low] : [low, high]
    if (taken.count > 0) runs.push(taken)
    cursor.run = left.count > 0 ? left : undefined
  }
  // Small runs are merged with each other first.
  return {runs: runs.sort((a, b) => a.count - b.count), edge}
}
