import {jsonCodec} from '../../../codecs/basic.js'
import {ANY, type Codec} from '../../../model/codec.js'
import type {StatectlError} from '../../../model/errors.js'
import {plainInfo, type ReadableTable, type Table} from '../../../model/table.js'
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

const CODECS = {keyCodec: groupKeyCodec, valueCodec: jsonCodec}

/** A table of a checkpoint. Its rows have no stored bytes of their own, so keys and values are JSON text. */
export function stateTable(
  store: string,
  diskBytes: number,
  parts: Partial<ReadableTable> & Pick<ReadableTable, 'scan'>,
): ReadableTable {
  return {...plainInfo(store, diskBytes, 'none'), ...CODECS, state: 'readable', ...parts}
}

export function opaqueTable(store: string, diskBytes: number, digest: string, check?: () => Promise<void>): Table {
  return {...plainInfo(store, diskBytes, 'stored'), ...CODECS, state: 'opaque', keyless: true, digest, check}
}

export function brokenTable(store: string, diskBytes: number, error: StatectlError): Table {
  return {...plainInfo(store, diskBytes, 'stored'), ...CODECS, state: 'failed', error}
}
