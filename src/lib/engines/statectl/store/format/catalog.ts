import {entriesOf, type Backend} from '../../../../../backends/backend.js'
import {damaged, tried, unsupported, usage} from '../../../../model/errors.js'
import {isJsonObject, stringifyJson, type Int64, type Json} from '../../../../model/json.js'
import {checkSettings, pickSettings, type StoreSettings} from '../../../../model/settings.js'
import {KINDS, type Kind, type Offset, type TableDescription, type TableId} from '../../../../model/table.js'
import {parseJson} from '../../../../system/parse-json.js'
import {isInt64} from './extras.js'

export const FORMAT_VERSION = 1
export const CATALOG_SPACE = 0
/** A table's rows, their extras, and its expiry index. */
export const SPACES_PER_TABLE = 3
const HEADER_KEY = Buffer.from('location')
const MAX_NAME_BYTES = 1024
const MAX_SPACE = 2 ** 24

/** Kept exact by every write, so that nothing needs a pass to count. */
export interface Totals {
  /** Current records; `rows` also counts old versions and deletes. */
  records: number
  rows: number
  /** Of the rows' keys and values. */
  bytes: number
  extras: number
  /** The last number given to a duplicate, or to order a write. */
  sequence: number
  /** The greatest time written to a versioned, window or session store. */
  streamTime?: Int64
}

export interface CatalogEntry extends Omit<TableDescription, 'streamTime'> {
  readonly offsets: readonly Offset[]
  readonly settings: StoreSettings
  /** The first of its spaces. */
  readonly space: number
  readonly isList?: boolean
  readonly totals: Totals
  /** How many commits have changed it. */
  readonly commits: number
  /** The table as it was before it became versioned, until that is finished or rolled back. */
  readonly kept?: CatalogEntry
}

export interface Catalog {
  /** Those that belong to no one table. */
  readonly offsets: readonly Offset[]
  readonly entries: readonly CatalogEntry[]
}

export const NO_STORES: Catalog = {offsets: [], entries: []}

export function checkFormatVersion(version: Json | undefined, address: string): void {
  if (!isCount(version) || version < 1) throw damaged(address, 'it records no format version')
  if (version > FORMAT_VERSION) {
    const hint = `This statectl reads up to version ${FORMAT_VERSION}. Upgrade it.`
    throw unsupported(address, `store format version ${version}`, hint)
  }
}

/** Undefined for a backend that holds nothing yet. */
export function readCatalog(backend: Backend, address: string): Catalog | undefined {
  const rows = [...entriesOf(backend, CATALOG_SPACE)]
  if (rows.length === 0) return undefined
  const header = parseRow(rows.find(({key}) => key.equals(HEADER_KEY))?.value)
  if (!isJsonObject(header)) throw damaged(address, 'its list of stores has no header')
  checkFormatVersion(header.version, address)
  const entries = rows.filter(({key}) => !key.equals(HEADER_KEY)).map(({value}) => parseRow(value))
  if (!areOffsets(header.offsets) || !entries.every(isEntry)) throw damaged(address, 'its list of stores is unreadable')
  return {offsets: header.offsets as unknown as Offset[], entries: entries as unknown as CatalogEntry[]}
}

export function writeHeader(backend: Backend, offsets: readonly Offset[]): void {
  backend.put(CATALOG_SPACE, HEADER_KEY, Buffer.from(stringifyJson({version: FORMAT_VERSION, offsets})))
}

export function writeEntry(backend: Backend, entry: CatalogEntry): void {
  backend.put(CATALOG_SPACE, Buffer.from(tableKey(entry)), Buffer.from(stringifyJson(entry)))
}

export function tableKey({application, store, partition}: TableId): string {
  return JSON.stringify([application ?? null, store, partition])
}

export function nextSpace(entries: Iterable<CatalogEntry>): number {
  let next = CATALOG_SPACE + 1
  for (const {space, kept} of entries) next = Math.max(next, Math.max(space, kept?.space ?? 0) + SPACES_PER_TABLE)
  return next
}

export function newEntry(description: TableDescription, space: number): CatalogEntry {
  const {application, store, partition, kind, offsets = [], position, scope, keyless, streamTime} = description
  const settings = pickSettings(description.settings ?? {})
  checkId(description)
  checkSettings(kind, settings)
  const {keyEncoding, valueEncoding} = description
  const totals = {records: 0, rows: 0, bytes: 0, extras: 0, sequence: 0, streamTime}
  const form = {scope, keyless, keyEncoding, valueEncoding}
  return {application, store, partition, kind, space, settings, offsets, position, ...form, totals, commits: 0}
}

export function describeEntry(entry: CatalogEntry): TableDescription {
  const {application, store, partition, kind, offsets, position, settings, scope, keyless, totals} = entry
  const form = {scope, keyless, keyEncoding: entry.keyEncoding, valueEncoding: entry.valueEncoding}
  return {application, store, partition, kind, offsets, position, settings, streamTime: totals.streamTime, ...form}
}

/** The later offsets replace those of the same topic and partition. */
export function mergeOffsets(earlier: readonly Offset[], later: readonly Offset[]): Offset[] {
  const merged = new Map<string, Offset>()
  for (const {topic, partition, offset} of [...earlier, ...later]) {
    merged.set(`${partition}:${topic}`, {topic, partition, offset})
  }
  return [...merged.values()]
}

export function areOffsets(offsets: unknown): boolean {
  const isOffset = (item: unknown): boolean =>
    isJsonObject(item) && typeof item.topic === 'string' && Number.isSafeInteger(item.partition) && isInt64(item.offset)
  return Array.isArray(offsets) && offsets.every(isOffset)
}

export function checkId(id: TableId): void {
  if (typeof id.store !== 'string' || id.store === '') throw usage('A store needs a name')
  if (id.partition !== null && !isCount(id.partition)) {
    throw usage(`A partition is a whole number from 0, not ${String(id.partition)}`)
  }
  if (Buffer.byteLength(tableKey(id)) > MAX_NAME_BYTES) {
    throw usage(
      `The store name "${id.store.slice(0, 40)}..." is too long`,
      'With its application and partition, it may take 1,024 bytes.',
    )
  }
}

function parseRow(value: Buffer | undefined): Json | undefined {
  return tried(() => value && parseJson(value.toString()))
}

function isCount(value: unknown): value is number {
  return Number.isSafeInteger(value) && (value as number) >= 0
}

function isEntry(row: Json | undefined): boolean {
  if (!isJsonObject(row) || !isJsonObject(row.totals) || !isJsonObject(row.settings)) return false
  const {records, rows, bytes, extras, sequence, streamTime = 0} = row.totals
  try {
    checkId(row as unknown as TableId)
    checkSettings(row.kind as Kind, row.settings)
  } catch {
    return false
  }
  return (
    KINDS.includes(row.kind as Kind) &&
    typeof (row.application ?? '') === 'string' &&
    [row.space, row.commits, records, rows, bytes, extras, sequence].every(isCount) &&
    (row.space as number) > CATALOG_SPACE &&
    (row.space as number) < MAX_SPACE &&
    isInt64(streamTime) &&
    areOffsets(row.offsets) &&
    areOffsets(row.position ?? []) &&
    (row.kept === undefined || isEntry(row.kept))
  )
}
