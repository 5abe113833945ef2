import {toInt64, type Int64} from '../model/json.js'
import {SETTING_NAMES, type StoreSettings} from '../model/settings.js'
import {KINDS, type Kind, type Table} from '../model/table.js'
import {describeTable} from '../rewrite/storable.js'
import type {Side, TableCodecs} from '../operations/records/codec-choice.js'
import type {RowDecoder} from '../operations/records/row-decoder.js'

// Every exported row carries a stamp, such as `v1 kind=window key=string value=long windowSize=60000`.
// So a file still imports after it has been filtered, sorted, split or joined to another.

export const STAMP_FIELD = 'statectl'
/** Version 2 adds deletes. Every other row is stamped as version 1, which earlier releases import. */
export const STAMP_VERSION = 2
/** Where the decoded key or value would not give the stored bytes back, these hold them. */
export const BYTES_FIELDS = {key: 'keyBytes', value: 'valueBytes'} as const
/** In place of a codec: the format's own types, which a store keeps as JSON. */
export const TYPED = 'typed'
/** In a Parquet footer: the tables that have no row to carry their stamp. */
export const EMPTY_TABLES_PROPERTY = 'statectl.emptyTables'

export interface Stamp extends Readonly<Record<Side, string>> {
  readonly kind: Kind
  readonly keyless: boolean
  /** The row is a delete that closed no version, and has no value. */
  readonly deleted: boolean
  /** Whether an empty timestamp cell means a record with none, in a table that keeps them. */
  readonly timestamps: boolean
  readonly settings: StoreSettings
  readonly streamTime?: Int64
}

/** A plain codec's name, TYPED, or the family of a codec that needs more than its name, such as `avro`. */
export function codecLabel(table: Table, codecs: TableCodecs, side: Side): string {
  const codec = codecs[side]
  const isOwn = codec === table[`${side}Codec`]
  // As TYPED, a format's own JSON keeps its bytes, and a bare number is not later taken for text.
  if (isOwn && (codec.family !== 'plain' || codec.verbatim === 'json')) return TYPED
  return codec.family === 'plain' ? codec.name : codec.family
}

export function formatStamp({table, codecs, showsDeletes: deleted}: RowDecoder, hasTimestamps: boolean): string {
  const {kind, keyless, settings, streamTime} = describeTable(table)
  const timestamps = hasTimestamps && kind !== 'timestamped' && kind !== 'versioned'
  const [key, value] = [codecLabel(table, codecs, 'key'), codecLabel(table, codecs, 'value')]
  const words = Object.entries({kind, key, value, keyless, timestamps, deleted, ...settings, streamTime})
    .filter(([, setting]) => setting !== undefined && setting !== false)
    .map(([name, setting]) => (setting === true ? name : `${name}=${setting}`))
  return `v${deleted ? 2 : 1} ${words.join(' ')}`
}

/** Undefined for text that is no stamp. */
export function stampVersion(text: string): number | undefined {
  const digits = /^v(\d+) /.exec(text)?.[1]
  return digits === undefined ? undefined : Number(digits)
}

export function parseStamp(text: string): Stamp | undefined {
  const words = new Map(text.split(' ').map((word) => word.split('=') as [string, string | undefined]))
  const [kind, key, value] = [KINDS.find((name) => name === words.get('kind')), words.get('key'), words.get('value')]
  const time = words.get('streamTime')
  if (!kind || !key || !value || (time !== undefined && !/^-?\d{1,19}$/.test(time))) return undefined
  const settings = SETTING_NAMES.filter((name) => words.has(name)).map((name) => {
    const setting = words.get(name)
    return [name, setting === undefined ? true : Number(setting)] as const
  })
  return {
    ...{
      kind,
      key,
      value,
      keyless: words.has('keyless'),
      timestamps: words.has('timestamps'),
      deleted: words.has('deleted'),
    },
    settings: Object.fromEntries(settings),
    streamTime: time === undefined ? undefined : toInt64(BigInt(time)),
  }
}
