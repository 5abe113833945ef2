import {ANY, type Codec, type Item} from '../model/codec.js'
import {keyAt, valueAt, type RecordBatch} from '../model/records.js'
import {hexCodec} from './basic.js'

/** Confluent's frame: a zero byte, then the schema's id. */
export const FRAME_BYTES = 5
/** Its other form, which goes in a header: a one, then the schema's GUID. */
export const GUID_FRAME_BYTES = 17
const HEADER_NAMES = {key: '__key_schema_id', value: '__value_schema_id'}

/** Registries count ids up from 1, or from 100,001. Far larger ones are other data that starts with a zero. */
const LARGEST_LIKELY_ID = 1 << 24
const MOST_IDS_IN_SAMPLE = 20

export function schemaIdOf(bytes: Buffer): number | undefined {
  return bytes.length >= FRAME_BYTES && bytes[0] === 0 ? bytes.readUInt32BE(1) || undefined : undefined
}

/** The id or the GUID that a frame names. */
export function schemaNameOf(frame: Buffer): number | string | undefined {
  if (frame[0] !== 1 || frame.length < GUID_FRAME_BYTES) return schemaIdOf(frame)
  return frame.toString('hex', 1, GUID_FRAME_BYTES).replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-')
}

export function headerFrameAt(batch: RecordBatch, side: 'key' | 'value', index: number): Buffer | undefined {
  return batch.details?.[index]?.headers?.findLast(({key}) => key === HEADER_NAMES[side])?.value ?? undefined
}

export function itemAt(batch: RecordBatch, side: 'key' | 'value', index: number): Item {
  return {bytes: (side === 'key' ? keyAt : valueAt)(batch, index), frame: headerFrameAt(batch, side, index)}
}

/** For `Codec.prepare`. A header may have come along from an input record, and the bytes have a frame of their own. */
export function* framesOf(items: Iterable<Item>): Generator<Buffer> {
  for (const {bytes, frame} of items) {
    if (frame) yield frame
    if (!frame || isLikelyFramed(bytes)) yield bytes
  }
}

export function isLikelyFramed(bytes: Buffer): boolean {
  return bytes.length > FRAME_BYTES && (schemaIdOf(bytes) ?? Infinity) < LARGEST_LIKELY_ID
}

/** A store is written with a few schemas, where numbers that only look like frames differ from record to record. */
export function hasFewSchemas(sample: readonly Buffer[]): boolean {
  return new Set(sample.map(schemaIdOf)).size <= MOST_IDS_IN_SAMPLE
}

/** What `auto` picks for framed bytes when there is no registry to ask. It decodes nothing, and says what would. */
export const unknownSchemaCodec: Codec = {
  name: 'confluent',
  family: 'confluent',
  type: ANY,
  decode: () => undefined,
  encode: (text) => hexCodec.encode!(text),
  explain(bytes, frame) {
    const id = frame ? schemaNameOf(frame) : schemaIdOf(bytes)
    return id === undefined ? 'no Confluent frame' : `schema id ${id} needs --schema-registry URL`
  },
}
