import {viewOf} from '../model/bytes.js'
import {stringifyJson, type Json} from '../model/json.js'
import {IDENTITY_FIELDS, type RecordBatch, type RecordDetails} from '../model/records.js'
import type {Digest} from '../model/writer.js'

const FIELDS = ['validTo', 'expiresAt', ...IDENTITY_FIELDS] as const

/** A checksum of a set of records that does not depend on their order, for comparing a copy with its source. */
export class RecordDigest {
  private count = 0
  private sum = 0
  private sumOfSquares = 0

  add(batch: RecordBatch): void {
    const [keys, values] = [viewOf(batch.keys), viewOf(batch.values)]
    for (let index = 0; index < batch.count; index++) {
      let hash = mixBytes(0x811c9dc5, keys, batch.keyStarts[index], batch.keyEnds[index])
      hash = mixBytes(hash, values, batch.valueStarts[index], batch.valueEnds[index])
      hash = mixItem(hash, batch.timestamps?.[index] ?? undefined)
      const details = batch.details?.[index]
      if (details) hash = mixDetails(hash, details)
      this.sum = (this.sum + hash) | 0
      this.sumOfSquares = (this.sumOfSquares + Math.imul(hash, hash >>> 7)) | 0
    }
    this.count += batch.count
  }

  get sums(): Digest {
    return {count: this.count, sum: this.sum, sumOfSquares: this.sumOfSquares}
  }

  merge({count, sum, sumOfSquares}: Digest): void {
    this.count += count
    this.sum = (this.sum + sum) | 0
    this.sumOfSquares = (this.sumOfSquares + sumOfSquares) | 0
  }

  equals(other: RecordDigest): boolean {
    return this.count === other.count && this.sum === other.sum && this.sumOfSquares === other.sumOfSquares
  }
}

/** A field that is absent leaves no mark, so empty details are as none. */
function mixDetails(hash: number, details: RecordDetails): number {
  for (let index = 0; index < FIELDS.length; index++) {
    const item = details[FIELDS[index]]
    if (item !== undefined) hash = mixItem(mix(hash, index), item)
  }
  for (const {key, value} of details.headers ?? []) hash = mixItem(hash, `${key}=${value?.toString('hex')}`)
  return hash
}

/** By its JSON, so a whole number counts the same as a bigint or as text that was kept as spelled. */
function mixItem(hash: number, item: Json | undefined): number {
  if (item === undefined) return hash
  if (Number.isSafeInteger(item)) return mix(mix(hash, (item as number) | 0), ((item as number) / 2 ** 32) | 0)
  const text = stringifyJson(item)
  if (Number.isSafeInteger(+text) && String(+text) === text) return mixItem(hash, +text)
  for (let at = 0; at < text.length; at++) hash = mix(hash, text.charCodeAt(at))
  return hash
}

function mixBytes(hash: number, bytes: DataView, start: number, end: number): number {
  let at = start
  // Two chains of multiplications run side by side.
  let other = 1
  for (; at + 8 <= end; at += 8) {
    hash = mix(hash, bytes.getInt32(at, true))
    other = mix(other, bytes.getInt32(at + 4, true))
  }
  hash = mix(mix(hash, 0), other)
  for (; at + 4 <= end; at += 4) hash = mix(hash, bytes.getInt32(at, true))
  for (; at < end; at++) hash = mix(hash, bytes.getUint8(at))
  return mix(hash, end - start)
}

function mix(hash: number, item: number): number {
  const product = Math.imul(hash ^ item, 0x9e3779b1)
  return product ^ (product >>> 15)
}
