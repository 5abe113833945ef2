import {unsupported} from '../../../lib/model/errors.js'
import {valueAt, type RecordBatch} from '../../../lib/model/records.js'
import {blankBatch, DELETE, haveSameKey, MERGE, PUT, SINGLE_DELETE, type Run} from '../entries.js'
import type {MergeOrder} from './merge-order.js'

const UNREADABLE_TYPES = new Map([
  [22, 'a wide-column entity'],
  [24, 'a value written with TimedPut'],
])

export interface Resolution {
  readonly reverse: boolean
  readonly address: string
  /** What joins merge operands. Looked up only once one is met. */
  readonly delimiter: Buffer | undefined
}

/** Whether a run holds only values, one for each key, as a compacted file does. */
export function isResolved(run: Run): boolean {
  const {count, keys, keyEnds} = run
  for (let entry = 0; entry < count; entry++) {
    if (keys[keyEnds[entry]] !== PUT || (entry > 0 && haveSameKey(run, entry - 1, entry))) return false
  }
  return true
}

/** The live record of each key, from its entries. Undefined if that takes a delimiter and none is given. */
export function resolveEntries(run: Run, merged: MergeOrder, resolution: Resolution): RecordBatch | undefined {
  const {order, abbreviations} = merged
  const {count, keys, keyStarts, keyEnds, valueStarts, valueEnds} = run
  const batch = blankBatch(count, keys, run.values)
  const values: Buffer[] = [run.values]
  let valueBytes = run.values.length
  let live = 0
  for (let at = 0, next = 1; at < count; at = next++) {
    const entry = order[at]
    const abbreviation = abbreviations[entry]
    while (next < count && abbreviations[order[next]] === abbreviation && haveSameKey(run, entry, order[next])) next++
    const type = keys[keyEnds[entry]]
    if (type === PUT) {
      batch.valueStarts[live] = valueStarts[entry]
      batch.valueEnds[live] = valueEnds[entry]
    } else if (type === MERGE) {
      if (!resolution.delimiter) return undefined
      batch.valueStarts[live] = valueBytes
      for (const part of appendedParts(run, order.subarray(at, next), resolution.delimiter, resolution.address)) {
        values.push(part)
        valueBytes += part.length
      }
      batch.valueEnds[live] = valueBytes
    } else {
      requireDeletion(type, resolution.address)
      continue
    }
    batch.keyStarts[live] = keyStarts[entry]
    batch.keyEnds[live++] = keyEnds[entry]
  }
  const trim = (column: Uint32Array): Uint32Array =>
    resolution.reverse ? column.subarray(0, live).reverse() : column.subarray(0, live)
  return {
    count: live,
    keys,
    keyStarts: trim(batch.keyStarts),
    keyEnds: trim(batch.keyEnds),
    values: values.length > 1 ? Buffer.concat(values) : run.values,
    valueStarts: trim(batch.valueStarts),
    valueEnds: trim(batch.valueEnds),
  }
}

/** One key's operands, and the value beneath them if there is one, oldest first. */
function appendedParts(run: Run, entries: Uint32Array, delimiter: Buffer, address: string): Buffer[] {
  const parts: Buffer[] = []
  for (const entry of entries) {
    const type = run.keys[run.keyEnds[entry]]
    if (type === PUT || type === MERGE) parts.push(delimiter, valueAt(run, entry))
    else requireDeletion(type, address)
    if (type !== MERGE) break
  }
  return parts.slice(1).reverse()
}

function requireDeletion(type: number, address: string): void {
  if (type === DELETE || type === SINGLE_DELETE) return
  throw unsupported(address, UNREADABLE_TYPES.get(type) ?? `an entry of type ${type}`)
}
