import type {Database} from '../../../../backends/rocksdb/database.js'
import type {KeyRange} from '../../../../backends/rocksdb/entries.js'
import {type StatectlError, usage} from '../../../model/errors.js'
import type {Int64} from '../../../model/json.js'
import type {RecordBatch} from '../../../model/records.js'
import {scanFamilies, type StoreValues} from '../records/families.js'
import type {History} from './history.js'

/** How a key-value store's records become current versions. Plain data. */
export interface Versioning {
  readonly values: StoreValues
  readonly defaultTimestamp?: number
  readonly isFromChangelog: boolean
}

/** How many records had something that Kafka's versioned store cannot hold. */
export interface Findings {
  untimed: number
  withHeaders: number
}

interface Source extends Versioning {
  readonly name: string
  readonly source: Database
  readonly range: KeyRange
  readonly history?: History
}

/** The old store's records with no headers, each at its own time, or else the changelog's, or else the default. */
export async function* currentVersions(from: Source, findings: Findings): AsyncGenerator<RecordBatch> {
  const {source, values, range, history, defaultTimestamp} = from
  const records = scanFamilies(source, values, {split: range})
  for await (const batch of history?.hasTimes ? history.withTimes(records) : records) {
    let {timestamps} = batch
    const untimed = countUntimed(batch)
    if (untimed > 0) {
      if (defaultTimestamp === undefined) throw needsTimes(from)
      const own = timestamps ?? []
      timestamps = Array.from({length: batch.count}, (_, at) => (isUsable(own[at]) ? own[at] : defaultTimestamp))
    }
    findings.untimed += untimed
    findings.withHeaders += batch.details?.filter((details) => details?.headers?.length).length ?? 0
    yield {...batch, timestamps, details: undefined}
  }
}

function needsTimes({name, isFromChangelog}: Source): StatectlError {
  return usage(
    `${name} has records with no timestamp${isFromChangelog ? ', in the store or in its changelog' : ''}, and every version needs one`,
    `Give them one with --default-timestamp TIME${isFromChangelog ? '' : ', or take the true ones with --from-changelog'}. With 0, any later record supersedes them.`,
  )
}

/** Kafka's versioned store takes -1 for a marker, and has no segment for any other negative time. */
function isUsable(timestamp: Int64 | null | undefined): boolean {
  return timestamp !== null && timestamp !== undefined && timestamp >= 0
}

function countUntimed({timestamps, count}: RecordBatch): number {
  if (!timestamps) return count
  let untimed = 0
  for (let index = 0; index < count; index++) if (!isUsable(timestamps[index])) untimed++
  return untimed
}
