import {BatchBuilder} from '../model/batch-builder.js'
import type {Codec} from '../model/codec.js'
import {refused} from '../model/errors.js'
import {isJsonObject, stringifyJson, undecoded, type Json, type JsonObject} from '../model/json.js'
import {keyAt, valueAt, type RecordBatch} from '../model/records.js'
import {tableName, type Table} from '../model/table.js'
import type {Encodings, TableDescription} from './format/catalog.js'
import {isInt64, parseAsSpelled} from './format/extras.js'
import {appliesTo, pickSettings} from './settings.js'

/** What a store needs to stand in for any table. Its records come from `storableBatches`. */
export function describeTable(table: Table): TableDescription {
  const {application, store, partition, kind, offsets, position, scope, keyless, facts = {}} = table
  const windowSize = appliesTo('windowSize', kind) ? table.windowSize : undefined
  const retention = appliesTo('retention', kind) ? table.retention : undefined
  return {
    ...{application, store, partition, kind, offsets, position, scope, keyless},
    settings: pickSettings(isJsonObject(facts.settings) ? facts.settings : {retention, windowSize}),
    streamTime: isInt64(facts.streamTime) ? facts.streamTime : undefined,
    keyEncoding: table.keyCodec && (table.keyCodec === JSON_STRINGS ? 'json-strings' : 'json'),
    valueEncoding: table.valueCodec && 'json',
  }
}

/** The facts from which `describeTable` gets this description back. */
export function factsOf({settings = {}, streamTime}: TableDescription): JsonObject {
  return {settings: Object.keys(settings).length > 0 ? settings : undefined, streamTime}
}

/** The codecs of a table whose records came from `storableBatches`. */
export function codecsOf({keyEncoding, valueEncoding}: Encodings): Pick<Table, 'keyCodec' | 'valueCodec'> {
  return {
    keyCodec: keyEncoding && (keyEncoding === 'json-strings' ? JSON_STRINGS : ANY_JSON),
    valueCodec: valueEncoding && ANY_JSON,
  }
}

/** Every record, version and delete. Bytes that only the format's own types can read become the JSON that they decode to. */
export async function* storableBatches(table: Table): AsyncGenerator<RecordBatch> {
  if (table.opaqueDigest !== undefined) {
    throw refused(
      `${tableName(table)} is private to its engine, and has no records to copy`,
      'Choose the other stores with --store.',
    )
  }
  const [keyCodec, valueCodec] = [table.keyless ? undefined : table.keyCodec, table.valueCodec].map((codec) =>
    codec === ANY_JSON || codec === JSON_STRINGS ? undefined : codec,
  )
  for await (const batch of table.scan({allVersions: true, deletes: true})) {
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
  } catch {
    return undefined
  }
}

const JSON_STRINGS: Codec = {name: 'json', decode: decodeJson, encode: (text) => Buffer.from(JSON.stringify(text))}

const ANY_JSON: Codec = {
  name: 'json',
  decode: decodeJson,
  encode(text) {
    const typed = Buffer.from(text)
    return decodeJson(typed) === undefined ? Buffer.from(JSON.stringify(text)) : typed
  },
}
