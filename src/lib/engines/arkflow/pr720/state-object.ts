import {CompressionError, OversizeError} from '../../../bytes/compression/error.js'
import {zstdDecompress} from '../../../bytes/compression/zstd.js'
import {jsonCodec, stringCodec} from '../../../codecs/basic.js'
import {toBatches} from '../../../model/batch-builder.js'
import {damaged, unsupported} from '../../../model/errors.js'
import {openNeeded, withFile} from '../../../model/file-access.js'
import {bufferReader, readChunks} from '../../../model/file-reader.js'
import type {Location} from '../../../model/location.js'
import {formatBytes} from '../../../model/quantities.js'
import type {RecordBatch, StateRecord} from '../../../model/records.js'
import type {FileReader} from '../../../model/storage.js'
import {plainInfo, type Table} from '../../../model/table.js'
import {JsonNode} from '../../../system/json-node.js'
import {MemberSplitter} from '../json-members.js'

const ZSTD_MAGIC = Buffer.from('28b52ffd', 'hex')
const PLAIN_BYTES = {always: 256 << 20, perStoredByte: 200, never: 2 ** 31}

/** The typed interface stores JSON text. The raw one may store anything, which then shows as `$hex`. */
export function stateObjectTable(store: string, location: Location, diskBytes: number): Table {
  const codecs = {keyCodec: stringCodec, valueCodec: jsonCodec}
  return {...plainInfo(store, diskBytes, 'none'), ...codecs, state: 'readable', scan: () => scanStateObject(location)}
}

export async function* scanStateObject(location: Location): AsyncGenerator<RecordBatch> {
  const file = await openPlain(location)
  const splitter = new MemberSplitter(file.address, 'data')
  for await (const chunk of readChunks(file)) {
    yield* toBatches(splitter.push(chunk).map(({bytes}) => parseEntry(file.address, bytes)))
  }
  splitter.outline().field('data').object()
}

/** Read as a pair, not as an object, so that no key is special. */
function parseEntry(file: string, member: Buffer): StateRecord {
  const colon = member.lastIndexOf(':')
  if (colon < 0) throw damaged(file, 'is not valid JSON: an entry of data has no key')
  const [key, value] = [member.subarray(0, colon), member.subarray(colon + 1)].map((text) => JsonNode.parse(file, text))
  return {key: Buffer.from(key.text()), value: value.bytes()}
}

/** A compressed object is named `.json` too. */
async function openPlain(location: Location): Promise<FileReader> {
  const file = await openNeeded(location)
  const start = await file.read(0, Math.min(ZSTD_MAGIC.length, file.bytes)).catch(async (error: unknown) => {
    await file.close()
    throw error
  })
  if (!start.equals(ZSTD_MAGIC)) return file
  const stored = await withFile(Promise.resolve(file), () => file.read(0, file.bytes))
  const most = Math.min(PLAIN_BYTES.always + PLAIN_BYTES.perStoredByte * stored.length, PLAIN_BYTES.never)
  try {
    return bufferReader(file.address, zstdDecompress(stored, most))
  } catch (error) {
    if (error instanceof OversizeError)
      throw unsupported(location, `zstd data that unpacks to over ${formatBytes(most)}`)
    throw error instanceof CompressionError ? damaged(location, error.message, error) : error
  }
}
