import {jsonCodec} from '../../../codecs/basic.js'
import {ANY, type Codec} from '../../../model/codec.js'
import type {StatectlError} from '../../../model/errors.js'
import type {RecordBatch} from '../../../model/records.js'
import type {Table} from '../../../model/table.js'
import {parsed} from '../../../system/parse-json.js'

/** Parsed, not passed through as text, so that a key compares as the string or number that it is. */
const groupKeyCodec: Codec = {
  name: 'group key',
  family: 'format',
  type: ANY,
  decode: (bytes) => {
    const json = jsonCodec.decode(bytes)
    return json === undefined ? undefined : parsed(json)
  },
}

/** A table of a checkpoint. Its rows have no stored bytes of their own, so keys and values are JSON text. */
export function stateTable(store: string, diskBytes: number, parts: Partial<Table> & Pick<Table, 'scan'>): Table {
  const codecs = {keyCodec: groupKeyCodec, valueCodec: jsonCodec}
  return {store, partition: null, kind: 'key-value', order: 'none', diskBytes, offsets: [], ...codecs, ...parts}
}

/** State that only the engine can read. A scan gives no records, but runs `check`. */
export function opaqueTable(store: string, diskBytes: number, digest: string, check?: () => Promise<void>): Table {
  return stateTable(store, diskBytes, {
    opaqueDigest: digest,
    keyless: true,
    order: 'stored',
    scan: () => nothingAfter(check),
  })
}

export function brokenTable(store: string, diskBytes: number, error: StatectlError): Table {
  return stateTable(store, diskBytes, {error, order: 'stored', scan: () => nothingAfter(() => Promise.reject(error))})
}

async function* nothingAfter(work?: () => Promise<void>): AsyncGenerator<RecordBatch> {
  await work?.()
  yield* []
}
