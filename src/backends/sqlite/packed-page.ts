import {EMPTY} from '../../lib/model/bytes.js'
import type {RecordBatch} from '../../lib/model/records.js'

// The binding allocates each blob that it returns, so a page of rows comes several times as fast as one row.

/** The keys and the values, each end to end, and their lengths as text with commas. */
export type PackedPage = [
  keys: Buffer | null,
  values: Buffer | null,
  keyLengths: Buffer | null,
  valueLengths: Buffer | null,
]

const [COMMA, ZERO] = [0x2c, 0x30]

/** Only a blob is at least the empty one, so what is none gets no length. */
export function packedSelect(select: string): string {
  const joined = (column: string): string => `CAST(group_concat(${column}, '') AS BLOB)`
  const lengths = (column: string): string => `CAST(group_concat(iif(${column} >= x'', length(${column}), -1)) AS BLOB)`
  return `SELECT ${joined('key')}, ${joined('value')}, ${lengths('key')}, ${lengths('value')} FROM (${select})`
}

/** Undefined unless the lengths add up. */
export function unpack([keys, values, keyLengths, valueLengths]: PackedPage): RecordBatch | undefined {
  const [keyBounds, valueBounds] = [boundsOf(keys, keyLengths), boundsOf(values, valueLengths)]
  if (!keyBounds || !valueBounds) return undefined
  return {
    ...{count: keyBounds.length - 1, keys: keys ?? EMPTY, keyStarts: keyBounds, keyEnds: keyBounds.subarray(1)},
    ...{values: values ?? EMPTY, valueStarts: valueBounds, valueEnds: valueBounds.subarray(1)},
  }
}

/** Where each blob starts, and where the last ends. */
function boundsOf(blobs: Buffer | null, lengths: Buffer | null): Uint32Array | undefined {
  if (!lengths) return new Uint32Array(1)
  const bounds = new Uint32Array((lengths.length >> 1) + 2)
  let count = 0
  for (let at = 0; at < lengths.length; at++) {
    let length = 0
    for (; at < lengths.length && lengths[at] !== COMMA; at++) {
      if (lengths[at] < ZERO) return undefined
      length = 10 * length + lengths[at] - ZERO
    }
    bounds[count + 1] = bounds[count++] + length
  }
  return bounds[count] === (blobs?.length ?? 0) ? bounds.subarray(0, count + 1) : undefined
}
