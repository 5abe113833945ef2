import {WireCursor} from '../../../broker/cursor.js'
import {readHeaders} from '../../../broker/log-records.js'
import {BatchBuilder} from '../../../model/batch-builder.js'
import {EMPTY} from '../../../model/bytes.js'
import {keyAt, valueAt, type Header, type RecordBatch} from '../../../model/records.js'
import type {ScanQuery} from '../../../model/table.js'
import type {ExternalSort} from '../../../system/external-sort.js'
import type {LogFormat} from './format.js'

interface Version {
  readonly key: Buffer
  /** Absent for a delete. */
  readonly value?: Buffer
  readonly time: number
  readonly headers?: readonly Header[]
}

/** The records of a versioned store, from what a `Fold` has sorted. */
export function* versionsIn(sort: ExternalSort, format: LogFormat, query: ScanQuery): Generator<RecordBatch> {
  const builder = new BatchBuilder()
  const add = ({key, value, time, headers}: Version, validTo?: number): void => {
    if (value) builder.add(key, value, time, headers || validTo !== undefined ? {validTo, headers} : undefined)
  }
  let held: Version | undefined
  for (const version of writesIn(sort, format, query)) {
    const follows = held?.key.equals(version.key)
    // The current version is the one with the latest time, which need not be the last one written.
    if (follows && version.time < held!.time) continue
    if (held && (query.allVersions || !follows)) add(held, follows ? version.time : undefined)
    const isBareDelete = !version.value && !(follows && held!.value)
    if (query.allVersions && query.deletes && isBareDelete) add({...version, value: EMPTY}, version.time)
    held = version
    if (builder.full) yield builder.take()
  }
  if (held) add(held)
  yield builder.take()
}

/** With `allVersions` they were sorted by time too, and of two at one time the later leaves no trace of the earlier. */
function* writesIn(sort: ExternalSort, {hasHeaders}: LogFormat, {allVersions}: ScanQuery): Generator<Version> {
  for (const batch of sort.sorted({lastOnly: allVersions})) {
    for (let index = 0; index < batch.count; index++) {
      const cursor = new WireCursor(valueAt(batch, index))
      const length = cursor.zigzag()
      yield {
        key: allVersions ? keyAt(batch, index).subarray(4, -8) : keyAt(batch, index),
        value: length < 0 ? undefined : cursor.slice(length),
        time: batch.tags[index],
        headers: length < 0 ? undefined : (readHeaders(cursor) ?? (hasHeaders ? [] : undefined)),
      }
    }
  }
}
