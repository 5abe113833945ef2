import type {BackendEntry} from '../../../../../backends/backend.js'
import {decodeExtras, encodeExtras, type Extras} from '../format/extras.js'
import type {SortCursor} from '../../../../system/sort/merge.js'

// A row on its way into a table. Its key is the table's space and the row's key. Its value is the row's value, the
// extras, and a trailer with their length and the row's effect.

export const SPACE_BYTES = 4
export const TRAILER_BYTES = 4

/** A version that ends implies a delete, unless there is a row at that time already. */
export const [PUT, DELETE, IMPLIED_DELETE] = [0, 1, 2]

/** Where rows are written. `place` says where in its input a row was. */
export interface Stage {
  readonly data: Buffer
  readonly view: DataView
  /** Returns where in `data` to write the key, and then the value. */
  reserve(keyLength: number, valueLength: number, place: number): number
}

/** Where one lies. Its `tag` is its place. */
export type StagedRow = Omit<SortCursor, 'next'>

export function stageRow(
  stage: Stage,
  space: number,
  {key, value}: BackendEntry,
  {place, extras, effect = PUT}: {place: number; extras?: Extras; effect?: number},
): void {
  const encoded = extras && encodeExtras(extras)
  const extrasBytes = encoded?.length ?? 0
  const keyAt = stage.reserve(SPACE_BYTES + key.length, value.length + extrasBytes + TRAILER_BYTES, place) + SPACE_BYTES
  const extrasAt = keyAt + key.length + value.length
  stage.view.setUint32(keyAt - SPACE_BYTES, space)
  stage.data.set(key, keyAt)
  stage.data.set(value, keyAt + key.length)
  if (encoded) stage.data.set(encoded, extrasAt)
  stage.view.setUint32(extrasAt + extrasBytes, 4 * extrasBytes + effect)
}

export function effectOf({view, valueEnd}: StagedRow): number {
  return view.getUint8(valueEnd - 1) & 3
}

/** Where the row's own value ends. */
export function extrasStart({view, valueEnd}: StagedRow): number {
  return valueEnd - TRAILER_BYTES - (view.getUint32(valueEnd - TRAILER_BYTES) >>> 2)
}

export function entryOf(row: StagedRow): BackendEntry {
  const {data, keyStart, valueStart} = row
  return {key: data.subarray(keyStart + SPACE_BYTES, valueStart), value: data.subarray(valueStart, extrasStart(row))}
}

export function extrasOf(row: StagedRow): Extras | undefined {
  const [start, end] = [extrasStart(row), row.valueEnd - TRAILER_BYTES]
  return start < end ? decodeExtras(row.data.subarray(start, end)) : undefined
}
