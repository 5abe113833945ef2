import {someOf} from '../../model/quantities.js'
import {BYTES_FIELDS, STAMP_FIELD} from '../stamp.js'
import {CSV_COLUMNS} from '../../operations/records/csv-lines.js'
import {excerpt, looseName, RowProblem} from './input/row.js'

const RECORD_FIELDS = [...CSV_COLUMNS, BYTES_FIELDS.key, BYTES_FIELDS.value, STAMP_FIELD] as const
export type Field = (typeof RECORD_FIELDS)[number]

export const NAMING_FIELDS = ['application', 'store', 'partition', STAMP_FIELD] as const
export const TIME_DETAILS = ['validTo', 'windowStart', 'windowEnd', 'sessionStart', 'sessionEnd', 'expiresAt'] as const
const DETAILS = [...TIME_DETAILS, 'seq', 'namespace', 'mapKey', 'headers'] as const
export type Detail = (typeof DETAILS)[number]

const BY_LOOSE_NAME = new Map(RECORD_FIELDS.map((field) => [looseName(field), field]))
const MOST_REMEMBERED = 1000

export interface FieldNames {
  readonly keyField: string
  readonly valueField?: string
  readonly timestampField?: string
}

/** Where a row has each field of a record. */
export interface Columns {
  readonly at: Readonly<Partial<Record<Field, number>>>
  /** The columns that say which table a record belongs to. */
  readonly naming: readonly number[]
  /** Those that the row has. */
  readonly details: readonly Detail[]
  /** The first column that is no field of a record. */
  readonly stray: string | undefined
  /** Each name as a JSON member begins. */
  readonly labels: readonly string[]
}

/** Looks columns up once for each list of names. */
export class ColumnFinder {
  private readonly known = new Map<string, Columns>()
  private latest: {names: readonly string[]; columns: Columns} | undefined

  constructor(private readonly given: FieldNames) {}

  of(names: readonly string[]): Columns {
    if (this.latest?.names === names) return this.latest.columns
    const signature = JSON.stringify(names)
    const columns = this.known.get(signature) ?? this.find(names)
    if (this.known.size < MOST_REMEMBERED) this.known.set(signature, columns)
    this.latest = {names, columns}
    return columns
  }

  private find(names: readonly string[]): Columns {
    const {keyField, valueField = 'value', timestampField = 'timestamp'} = this.given
    const loose = names.map(looseName)
    const indexOf = (name: string): number | undefined => {
      const [first, last] = [names.indexOf(name), names.lastIndexOf(name)]
      if (first !== last) throw new RowProblem(`the field ${excerpt(name)} comes twice`)
      const index = first >= 0 ? first : loose.indexOf(looseName(name))
      return index < 0 ? undefined : index
    }
    const at: Partial<Record<Field, number>> = {
      key: indexOf(keyField),
      value: indexOf(valueField),
      timestamp: indexOf(timestampField),
    }
    for (const [index, name] of loose.entries()) {
      const field = BY_LOOSE_NAME.get(name)
      if (field && !(field in at) && !Object.values(at).includes(index)) at[field] = index
    }
    const used = new Set(Object.values(at))
    return {
      at,
      naming: NAMING_FIELDS.flatMap((field) => at[field] ?? []),
      details: DETAILS.filter((field) => at[field] !== undefined),
      stray: names.find((_, index) => !used.has(index)),
      labels: names.map((name) => `${JSON.stringify(name)}:`),
    }
  }
}

export function missingField(name: string, flag: string, names: readonly string[]): RowProblem {
  const present = someOf(names.map(excerpt), 20) || 'none'
  return new RowProblem(
    `the row has no field "${name}". Its fields: ${present}`,
    `Correct the row, or name another field with ${flag}.`,
  )
}
