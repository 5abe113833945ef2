import {notFound, usage} from '../../model/errors.js'
import {someOf} from '../../model/quantities.js'
import type {Header} from '../../model/records.js'
import {commandLine} from '../../model/shell.js'
import {storeName, tableName, type Table, type TableId} from '../../model/table.js'
import type {EditOutcome} from '../../model/transaction.js'
import type {CodecSettings} from '../records/codec-choice.js'
import type {Row} from '../records/row-decoder.js'
import type {EditOptions} from './editing.js'

export interface WriteRequest extends EditOptions<WriteResult> {
  readonly key: string
  /** Absent for a delete. */
  readonly value?: string
  /** A record's or version's time, a window's start or a session's end. */
  readonly timestamp?: number
  readonly sessionStart?: number
  /** Each takes the place of those of its name. */
  readonly headers?: readonly Header[]
  readonly dropHeaders?: boolean
  readonly codecs: CodecSettings
}

export interface WriteResult extends TableId, EditOutcome {
  readonly key: string
  readonly dryRun?: boolean
  /** For a changelog: the record as it was, or null if there was none. */
  readonly before?: Row | null
  /** Null for a delete. */
  readonly after?: Row | null
  /** For a changelog: the command that takes the write back. */
  readonly undo?: string
}

const NAMES_SHOWN = 8

export function checkTimeFlags(table: Table, {timestamp, sessionStart}: WriteRequest): void {
  const subject = `${tableName(table)} is a ${table.kind} store`
  if (sessionStart !== undefined && table.kind !== 'session') throw usage(`${subject}, which has no --session-start`)
  if (timestamp === undefined && (table.kind === 'window' || table.kind === 'session')) {
    const meaning = table.kind === 'window' ? "window's start" : "session's end, and its start with --session-start"
    throw usage(`${subject}, so a record needs a time`, `Give --timestamp as the ${meaning}.`)
  }
}

/** The first table, provided that there is no other table, or none of another store. */
export function theOnly(unit: 'table' | 'store', tables: readonly Table[], address: string): Table {
  if (tables.length === 0) {
    throw notFound(`${address} holds no store`, `Make one: ${commandLine('create', address, '--store', 'NAME')}`)
  }
  const names = [...new Set(tables.map(unit === 'table' ? tableName : storeName))]
  if (names.length === 1) return tables[0]
  const flags = (['application', 'store', 'partition'] as const)
    .filter((field) => unit === 'table' || field !== 'partition')
    .filter((field) => tables.some((table) => table[field] !== tables[0][field]))
    .map((field) => `--${field}`)
  throw usage(
    `More than one ${unit} at ${address} could be meant: ${someOf(names, NAMES_SHOWN)}`,
    `Name one with ${flags.join(' and ')}.`,
  )
}
