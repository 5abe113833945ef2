import type {Context} from '../../model/context.js'
import {notFound, usage} from '../../model/errors.js'
import {someOf} from '../../model/quantities.js'
import {commandLine} from '../../model/shell.js'
import {storeName, tableName, type Table, type TableId} from '../../model/table.js'
import type {EditOutcome} from '../../model/transaction.js'
import {transact} from '../../rewrite/driver.js'
import type {Access} from '../open/access.js'
import {withSnapshot} from '../open/open.js'
import {storeAt} from '../open/writable.js'
import {CodecChoice, type CodecSettings, type Side, type TableCodecs} from '../records/codec-choice.js'

export interface WriteRequest {
  readonly key: string
  /** Absent for a delete. */
  readonly value?: string
  /** A record's or version's time, a window's start or a session's end. */
  readonly timestamp?: number
  readonly sessionStart?: number
  readonly codecs: CodecSettings
}

export interface WriteResult extends TableId, EditOutcome {
  readonly key: string
}

const NAMES_SHOWN = 8

/** Puts or deletes one record, and commits it. The store's offsets stay as they are. */
export async function writeRecord(
  address: string,
  access: Access,
  request: WriteRequest,
  context: Context,
): Promise<WriteResult> {
  return transact(await storeAt(address), {action: 'edit', creates: false}, context, async (transaction) => {
    const {table, ...typed} = await withSnapshot(address, access, context, async ({tables}) => {
      const table = theOnlyTable(tables, address)
      const codecs = await new CodecChoice(tables, request.codecs).of(table)
      const encode = (side: Side, text: string): Buffer => typedBytes(table, codecs, side, text, context)
      const value = request.value === undefined ? undefined : encode('value', request.value)
      return {table, key: encode('key', request.key), value}
    })
    checkTimeFlags(table, request)
    const {application, store, partition} = table
    return {application, store, partition, key: request.key, ...transaction.apply(table, {...request, ...typed})}
  })
}

function checkTimeFlags(table: Table, {timestamp, sessionStart, value}: WriteRequest): void {
  const subject = `${tableName(table)} is a ${table.kind} store`
  if (sessionStart !== undefined && table.kind !== 'session') throw usage(`${subject}, which has no --session-start`)
  if (timestamp !== undefined && value !== undefined && table.kind === 'key-value') {
    throw usage(`${subject}, which keeps no timestamps`, 'Leave out --timestamp, or use a timestamped store.')
  }
  if (timestamp === undefined && (table.kind === 'window' || table.kind === 'session')) {
    const meaning = table.kind === 'window' ? "window's start" : "session's end, and its start with --session-start"
    throw usage(`${subject}, so a record needs a time`, `Give --timestamp as the ${meaning}.`)
  }
}

function typedBytes(table: Table, codecs: TableCodecs, side: Side, text: string, context: Context): Buffer {
  const codec = codecs[side]
  if (codecs.guessed.includes(side)) {
    // A store of text is not closed to other text because its records so far look like JSON.
    if (codec.verbatim === 'json' || codec.verbatim === 'text') return Buffer.from(text)
    context.note(
      `${storeName(table)}: taking the ${side} as ${codec.name}, like its others. Set it with --${side}-codec.`,
    )
  }
  if (codec.encode) return codec.encode(text)
  throw usage(`A ${side} cannot be typed as ${codec.name}`, `Give its bytes with --${side}-codec hex.`)
}

function theOnlyTable(tables: readonly Table[], address: string): Table {
  if (tables.length === 1) return tables[0]
  if (tables.length === 0) {
    throw notFound(`${address} holds no store`, `Make one: ${commandLine('create', address, '--store', 'NAME')}`)
  }
  const flags = (['application', 'store', 'partition'] as const)
    .filter((field) => tables.some((table) => table[field] !== tables[0][field]))
    .map((field) => `--${field}`)
  throw usage(
    `More than one table at ${address} could be meant: ${someOf(tables.map(tableName), NAMES_SHOWN)}`,
    `Name one with ${flags.join(' and ')}.`,
  )
}
