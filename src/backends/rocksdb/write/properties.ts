import {BYTEWISE} from '../version.js'
import {FILTER_POLICY} from './bloom.js'
import {PlainBlock, varints} from './encoding.js'
import type {TableFormat} from './layout.js'

export interface FamilyId {
  /** 0 for `default`. */
  readonly id: number
  readonly name: string
}

export interface TableCounts {
  /** Tombstones among them. RocksDB checks this against what a compaction reads. */
  entries: number
  deletions: number
  /** With their trailers. */
  keyBytes: number
  valueBytes: number
  dataBlocks: number
}

interface TableSizes {
  readonly dataBytes: number
  readonly indexBytes: number
  readonly filterBytes: number
}

const BINARY_SEARCH_INDEX = Buffer.alloc(4)

/**
 * No time, host or session is recorded, so the same rows give the same bytes. Nor may a session be made up: RocksDB
 * derives the keys of its block cache from it, and two files that shared one would be served each other's blocks.
 */
export function encodeProperties(family: FamilyId, format: TableFormat, table: TableCounts & TableSizes): Buffer {
  const properties = {
    'block.based.table.index.type': BINARY_SEARCH_INDEX,
    'block.based.table.prefix.filtering': '0',
    'block.based.table.whole.key.filtering': '1',
    'column.family.id': family.id,
    'column.family.name': family.name,
    comparator: BYTEWISE,
    compression: format.compression,
    'creation.time': 0,
    'data.size': table.dataBytes,
    'deleted.keys': table.deletions,
    'filter.policy': FILTER_POLICY,
    'filter.size': table.filterBytes,
    'fixed.key.length': 0,
    'format.version': format.formatVersion,
    'index.key.is.user.key': Number(format.formatVersion > 2),
    'index.size': table.indexBytes,
    'index.value.is.delta.encoded': 0,
    'merge.operands': 0,
    'merge.operator': 'nullptr',
    'num.data.blocks': table.dataBlocks,
    'num.entries': table.entries,
    'num.filter_entries': table.entries,
    'num.range-deletions': 0,
    'oldest.key.time': 0,
    'prefix.extractor.name': 'nullptr',
    'property.collectors': '[]',
    'raw.key.size': table.keyBytes,
    'raw.value.size': table.valueBytes,
    'tail.start.offset': table.dataBytes,
  }
  const encoded = Object.entries(properties).map(([name, value]): [string, Buffer] => [
    `rocksdb.${name}`,
    typeof value === 'number' ? varints(value) : Buffer.from(value),
  ])
  return PlainBlock.of(Object.fromEntries(encoded))
}
