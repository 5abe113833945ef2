import {UNKNOWN_OFFSET} from '../checkpoint-file.js'

/** Records whose offsets follow each other in the old log too. Markers, aborted records and compaction part them. */
export type Run = [from: number, to: number, length: number]

const MOST_RUNS = 512

/** Notes that the record at `from` was copied to `to`. The older runs are thinned out, to bound the map. */
export function addToRuns(runs: Run[], from: number, to: number): void {
  const last = runs.at(-1)
  if (last && last[0] + last[2] === from) last[2]++
  else runs.push([from, to, 1])
  if (runs.length <= MOST_RUNS) return
  const older = runs.splice(0, MOST_RUNS / 2)
  runs.unshift(...older.filter((_, index) => index % 2 === 0))
}

/**
 * The last offset applied, in the copy. Where runs were thinned out it errs low, which only repeats work.
 * Before the first record it is unknown, and Kafka Streams then replays the whole log.
 */
export function mapOffset(runs: readonly Run[], applied: number): number {
  const run = runs.findLast(([from]) => from <= applied)
  return run ? run[1] + Math.min(applied - run[0], run[2] - 1) : UNKNOWN_OFFSET
}
