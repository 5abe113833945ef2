import {unsupported} from '../../../lib/model/errors.js'
import {ByteCursor} from '../byte-cursor.js'
import {blockEntries, compressionName} from './block.js'
import type {IndexEncoding} from './index-block.js'

export interface TableProperties {
  /** Of every type, deletions among them. */
  readonly entries: number
  /** Range deletions among them. */
  readonly deletions: number
  readonly mergeOperands: number
  /** Of keys and values, before compression. */
  readonly rawBytes: number
  /** As RocksDB spells them, such as `NoCompression`, `Snappy`, `LZ4` or `ZSTD`. */
  readonly compressions: readonly string[]
  readonly mergeOperator: string | undefined
  readonly familyId: number
  /** Names the run of the process that wrote the file. */
  readonly sessionId: string | undefined
  readonly originalNumber: number
  /** Written elsewhere and ingested: its entries take their sequence number from the MANIFEST. */
  readonly isIngested: boolean
  readonly isIndexPartitioned: boolean
  readonly indexEncoding: IndexEncoding
}

const [PARTITIONED_INDEX, FIRST_KEY_INDEX] = [2, 3]
const INGESTED_SEQUENCE = 'rocksdb.external_sst_file.global_seqno'

export function parseProperties(block: Buffer, address: string): TableProperties {
  const values = new Map<string, Buffer>()
  for (const [key, value] of blockEntries(block, address)) values.set(key.toString('latin1'), value)
  const text = (name: string): string | undefined => values.get(`rocksdb.${name}`)?.toString() || undefined
  const number = (name: string): number => {
    const value = values.get(`rocksdb.${name}`)
    return value ? new ByteCursor(value, address, `its property ${name}`).varint() : 0
  }
  const indexType = number('block.based.table.index.type')
  if (indexType > FIRST_KEY_INDEX) throw unsupported(address, `index type ${indexType}`)
  if (number('udi.is.primary.index') !== 0) throw unsupported(address, 'a user-defined index')
  const mergeOperator = text('merge.operator')
  return {
    entries: number('num.entries'),
    deletions: number('deleted.keys'),
    mergeOperands: number('merge.operands'),
    rawBytes: number('raw.key.size') + number('raw.value.size'),
    compressions: compressionsOf(text('compression') ?? 'NoCompression', address),
    mergeOperator: mergeOperator === 'nullptr' ? undefined : mergeOperator,
    familyId: number('column.family.id'),
    sessionId: text('creating.session.identity'),
    originalNumber: number('original.file.number'),
    isIngested: number('external_sst_file.version') >= 2,
    isIndexPartitioned: indexType === PARTITIONED_INDEX,
    indexEncoding: {
      hasBareKeys: number('index.key.is.user.key') !== 0,
      hasDeltaValues: number('index.value.is.delta.encoded') !== 0,
      hasFirstKeys: indexType === FIRST_KEY_INDEX,
    },
  }
}

/** From format 7 the property names a scheme, and then the types in use as pairs of hex digits. */
function compressionsOf(property: string, address: string): string[] {
  const [scheme, types] = property.split(';')
  if (!property.includes(';')) return [property]
  if (types !== '' && scheme !== 'BuiltinV2') throw unsupported(address, `the compression scheme ${scheme}`)
  return [...Buffer.from(types, 'hex')].map(compressionName)
}

/** Ingestion may write a sequence number into the properties and leave their checksum as it was. Undoes that. */
export function blankIngestedSequence(block: Buffer, address: string): void {
  for (const [key, value] of blockEntries(block, address)) if (key.toString() === INGESTED_SEQUENCE) value.fill(0)
}
