import type {BackendEntry} from '../../../../../backends/backend.js'
import {EMPTY, keyAfter} from '../../../../model/bytes.js'
import type {Int64} from '../../../../model/json.js'
import {afterTerminatedKey, plainKey, seal, terminatedKey, TIME_BYTES, timedKey, unseal} from './encoding.js'
import type {Extras} from './extras.js'
import {timeInKey, type Row} from './layouts.js'
import type {TableRows} from './table-rows.js'

export interface InsertedVersion {
  readonly validTo: Int64 | undefined
  /** The row of a value with the same time, which was overwritten. */
  readonly replaced: Buffer | undefined
}

/**
 * Puts a version, or with a null value a delete, at its place in a key's history.
 * Each row holds the time of the next as its end, so the one before is cut short here.
 */
export function insertVersion(
  rows: TableRows,
  key: Buffer,
  value: Buffer | null,
  time: Int64,
  extras?: Extras,
): InsertedVersion {
  const rowKey = timedKey(key, time)
  const covering = rows.first({from: terminatedKey(key), before: keyAfter(rowKey), reverse: true})
  let validTo: Int64 | undefined
  let replaced: Buffer | undefined
  if (covering) {
    const earlier = unseal(covering.value)
    validTo = earlier.end
    if (covering.key.equals(rowKey)) replaced = earlier.isMarked ? undefined : covering.value
    else rows.put(covering.key, seal({...earlier, end: time}), rows.extrasOf(covering.key))
  } else {
    const next = rows.first({from: rowKey, before: afterTerminatedKey(key)})
    validTo = next && timeInKey(next.key, TIME_BYTES)
  }
  rows.put(rowKey, seal({value: value ?? EMPTY, end: validTo, isMarked: value === null}), extras)
  rows.advanceStreamTime(time)
  return {validTo, replaced}
}

/** Undefined unless the row is a delete that closed no version. */
export function bareDelete(rows: TableRows, entry: BackendEntry): Row | undefined {
  if (!unseal(entry.value).isMarked) return undefined
  const [key, time] = [plainKey(entry.key, TIME_BYTES), timeInKey(entry.key, TIME_BYTES)]
  const earlier = rows.first({from: terminatedKey(key), before: entry.key, reverse: true})
  if (earlier && !unseal(earlier.value).isMarked) return undefined
  return {key, value: EMPTY, timestamp: time, details: {validTo: time}}
}
