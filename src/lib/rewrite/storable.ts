import {BatchBuilder} from '../model/batch-builder.js'
import {ANY, type Codec} from '../model/codec.js'
import {refused} from '../model/errors.js'
import {TooLarge} from '../model/heap.js'
import {type Json, stringifyJson, undecoded} from '../model/json.js'
import {keyAt, type RecordBatch, valueAt} from '../model/records.js'
import {pickSettings} from '../model/settings.js'
import {
  type ReadableTable,
  type ScanQuery,
  scanTable,
  type Table,
  type TableDescription,
  tableName,
} from '../model/table.js'
import {parseAsSpelled} from '../system/parse-json.js'

export const EVERY_VERSION: ScanQuery = {allVersions: true, deletes: true}

/** What a store needs to stand in for any table. Its records come from `storableBatches`. */
export function describeTable(table: Table): TableDescription {
  const {application, store, partition, kind, offsets, position, scope, keyless, streamTime} = table
  return {
    ...{application, store, partition, kind, offsets, position, scope, keyless},
    settings: pickSettings(table.settings ?? {}),
    streamTime,
    keyEncoding:
      table.keyCodec &&
      (table.keyCodec.family === 'stored' && table.keyCodec.type.kind === 'string' ? 'json-strings' : 'json'),
    valueEncoding: table.valueCodec && 'json',
  }
}

/** The reverse of `describeTable`, for a table whose records came from `storableBatches`. */
export function tableDescribed(description: TableDescription): Omit<ReadableTable, 'order' | 'diskBytes' | 'scan'> {
  const {application, store, partition, kind, offsets = [], position, scope, keyless} = description
  const {settings = {}, streamTime, keyEncoding, valueEncoding} = description
  return {
    ...{application, store, partition, kind, offsets, position, scope, keyless, settings, streamTime},
    state: 'readable',
    keyCodec: keyEncoding && (keyEncoding === 'json-strings' ? JSON_STRINGS : ANY_JSON),
    valueCodec: valueEncoding && ANY_JSON,
    facts: {settings: Object.keys(settings).length > 0 ? settings : undefined, streamTime},
  }
}

/** Whether the keys of `storableBatches` ascend. */
export function keepsKeyOrder({order, keyCodec}: Table): boolean {
  return order === 'key' && (keyCodec?.family ?? 'stored') === 'stored'
}

/** Every record, version and delete. Bytes that only the format's own types can read become the JSON that they decode to. */
export async function* storableBatches(table: Table): AsyncGenerator<RecordBatch> {
  if (table.state === 'opaque') {
    throw refused(
      `${tableName(table)} is private to its engine, and has no records to copy`,
      'Choose the other stores with --store.',
    )
  }
  const [keyCodec, valueCodec] = [table.keyless ? undefined : table.keyCodec, table.valueCodec].map((codec) =>
    codec?.family === 'stored' ? undefined : codec,
  )
  for await (const batch of scanTable(table, EVERY_VERSION)) {
    if (!keyCodec && !valueCodec) {
      yield batch
      continue
    }
    const keys = await asJson(batch, keyAt, keyCodec)
    const values = await asJson(batch, valueAt, valueCodec)
    const builder = new BatchBuilder()
    keys.forEach((key, index) => builder.add(key, values[index], batch.timestamps?.[index], batch.details?.[index]))
    yield builder.take()
  }
}

async function asJson(batch: RecordBatch, itemAt: typeof keyAt, codec: Codec | undefined): Promise<Buffer[]> {
  const items = Array.from({length: batch.count}, (_, index) => itemAt(batch, index))
  if (!codec) return items
  await codec.prepare?.(items)
  return items.map((bytes) => {
    const decoded = codec.decode(bytes)
    return Buffer.from(stringifyJson(decoded === undefined ? undecoded(bytes) : decoded))
  })
}

function decodeJson(bytes: Buffer): Json | undefined {
  try {
    return parseAsSpelled(bytes.toString())
  } catch (error) {
    if (error instanceof TooLarge) throw error
    return undefined
  }
}

const ANY_JSON: Codec = {
  name: 'json',
  family: 'stored',
  type: ANY,
  decode: decodeJson,
  encode(text) {
    const typed = Buffer.from(text)
    return decodeJson(typed) === undefined ? Buffer.from(JSON.stringify(text)) : typed
  },
}

const JSON_STRINGS: Codec = {...ANY_JSON, type: {kind: 'string'}, encode: (text) => Buffer.from(JSON.stringify(text))}
