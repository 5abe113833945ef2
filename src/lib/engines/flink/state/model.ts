import type {RecordBatch} from '../../../model/records.js'
import type {Table} from '../../../model/table.js'
import type {GroupRange} from '../metadata/model.js'
import {kryoTypesIn, type DataType, type KryoType} from '../types/model.js'

/** One state as a header describes it, alike for every format and for both of Flink's state APIs. */
export interface Schema {
  readonly name: string
  readonly scope: NonNullable<Table['scope']>
  /** `value`, `list`, `map`, `reducing`, `aggregating`, `folding`, `timer`, `split`, `union`, `broadcast` or `raw`. */
  readonly stateType: string
  /** Absent for the lists of an operator. */
  readonly key?: DataType
  readonly namespace?: DataType
  readonly mapKey?: DataType
  /** Of a list's elements, and of a map's values. Without the stamp that TTL puts before each. */
  readonly value: DataType
  readonly hasTtl?: boolean
  /** Of the asynchronous API, which has no canonical form. */
  readonly isAsync?: boolean
}

/** Takes an entry as the canonical format has it, but without the key group that starts its key. */
export type EntrySink = (
  state: number,
  group: number,
  keys: Buffer,
  keyStart: number,
  keyEnd: number,
  values: Buffer,
  valueStart: number,
  valueEnd: number,
) => void

/** Each place in a state's key, namespace or value where Kryo writes. */
export function kryoTypesOf({key, namespace, mapKey, value}: Schema): KryoType[] {
  return kryoTypesIn(key, namespace, mapKey, value)
}

/** Where one key's records are. */
export interface Target {
  readonly group: number
  readonly key: Buffer
}

/** What one subtask holds of one state. */
export interface Part {
  readonly schema: Schema
  readonly format: 'heap' | 'canonical' | 'rocksdb' | 'raw' | 'operator'
  readonly range?: GroupRange
  /** Absent where only a pass over the data would tell. */
  readonly bytes?: number
  /** May give more than `target` asks for. Only the formats of keyed backends are given `groups`. */
  scan(target?: Target, groups?: GroupRange): AsyncIterable<RecordBatch>
  /** As `Table.fingerprint`. */
  fingerprint?(): Promise<string | undefined>
}

/** One handle with its header read. */
export interface Source {
  readonly parts: readonly Part[]
  /** Where the parts have no sizes: that of them all, and each one's weight in a few key groups. */
  readonly mixed?: {readonly bytes: number; sample(): Promise<readonly number[]>}
  /** Reads what no file's own check covers, and throws DAMAGED. */
  check(): Promise<void>
}

export function holdsGroup({firstGroup, groupCount}: GroupRange, group: number): boolean {
  return group >= firstGroup && group < firstGroup + groupCount
}
