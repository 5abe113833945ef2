import {messageOf, StatectlError, tried} from '../../model/errors.js'
import {isJsonObject, RawJson} from '../../model/json.js'
import {checkSettings} from '../../model/settings.js'
import type {Kind, Table} from '../../model/table.js'
import {parseStamp, STAMP_FIELD, STAMP_VERSION, stampVersion, type Stamp} from '../stamp.js'
import {unguarded} from '../../operations/records/csv-lines.js'
import {countOf, textOf} from './cells.js'
import {NAMING_FIELDS, type Columns, type Field} from './columns.js'
import type {Input} from './input/open-input.js'
import {excerpt, RowProblem, type Cell, type InputRow} from './input/row.js'
import type {Destination} from './targets.js'

const SCOPES: readonly Table['scope'][] = ['keyed', 'timer', 'operator', 'broadcast']

/** Whether a row names its table as the one before did, which most do. */
export function namesSameTable(row: InputRow, before: InputRow, {naming}: Columns): boolean {
  if (row.names !== before.names) return false
  for (const index of naming) {
    const [cell, other] = [row.cells[index], before.cells[index]]
    if (cell !== other && !(cell instanceof RawJson && other instanceof RawJson && cell.text === other.text))
      return false
  }
  return true
}

/** Equal for rows that go to the same table in the same way, and cheap. */
export function destinationKey({cells}: InputRow, {at}: Columns): string {
  let key = ''
  for (const field of NAMING_FIELDS) {
    const cell = cells[at[field] ?? -1] as Cell | undefined
    key += `${cell instanceof RawJson ? cell.text : Buffer.isBuffer(cell) ? textOf(cell) : String(cell)}\0`
  }
  return key
}

/** For a row with a record's fields. */
export function destinationOf({cells}: InputRow, {at}: Columns, syntax: Input['syntax']): Destination {
  // An empty cell then stands for a field that the row lacks.
  const hasFixedColumns = syntax !== 'json'
  const cellOf = (field: Field): Cell => cells[at[field] ?? -1] ?? null
  const text = (field: Field): string | undefined => {
    const cell = cellOf(field)
    return cell === null ? undefined : syntax === 'csv' ? unguarded(textOf(cell)) : textOf(cell)
  }
  const has = (field: Field): boolean => (hasFixedColumns ? cellOf(field) !== null : at[field] !== undefined)
  const [partition, stampText] = [cellOf('partition'), text(STAMP_FIELD)]
  const stamp = stampText === undefined ? undefined : readStamp(stampText)
  return {
    application: text('application'),
    store: text('store'),
    partition: partition !== null ? countOf(partition, 'partition') : at.partition === undefined ? undefined : null,
    scope: SCOPES.find((scope) => scope === text('scope')),
    stamp,
    likelyKind: likelyKind(has),
    keyless:
      stamp?.keyless ??
      (at.store !== undefined && at.partition !== undefined && !hasFixedColumns && cellOf('key') === null),
  }
}

/** The tables that a Parquet export lists in its footer. */
export function emptyDestinations(listed: string): Destination[] {
  const entries = tried((): unknown => JSON.parse(listed))
  if (!Array.isArray(entries)) throw new RowProblem('its list of empty tables is damaged')
  return entries.map((entry: unknown) => {
    if (!isJsonObject(entry) || typeof entry.store !== 'string' || typeof entry.stamp !== 'string')
      throw new RowProblem('its list of empty tables is damaged')
    const stamp = readStamp(entry.stamp)
    return {
      application: typeof entry.application === 'string' ? entry.application : undefined,
      store: entry.store,
      partition: typeof entry.partition === 'number' ? entry.partition : null,
      scope: SCOPES.find((scope) => scope === entry.scope),
      ...{stamp, likelyKind: stamp.kind, keyless: stamp.keyless},
    }
  })
}

function likelyKind(has: (field: Field) => boolean): Kind {
  if (has('sessionStart')) return 'session'
  if (has('windowStart')) return 'window'
  if (has('validTo')) return 'versioned'
  return has('timestamp') ? 'timestamped' : 'key-value'
}

function readStamp(text: string): Stamp {
  const version = stampVersion(text) ?? 0
  if (version > STAMP_VERSION) {
    const hint = `This statectl reads up to version ${STAMP_VERSION}. Upgrade it.`
    throw new StatectlError('UNSUPPORTED', `export format version ${version} is not supported`, {hint})
  }
  const stamp = version > 0 ? parseStamp(text) : undefined
  if (!stamp) throw new RowProblem(`the field "${STAMP_FIELD}" holds ${excerpt(text)}, which no export wrote`)
  try {
    checkSettings(stamp.kind, stamp.settings)
  } catch (error) {
    throw new RowProblem(`in the field "${STAMP_FIELD}": ${messageOf(error)}`)
  }
  return stamp
}
