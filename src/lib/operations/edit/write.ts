import type {Context} from '../../model/context.js'
import {notFound, refused, usage} from '../../model/errors.js'
import {someOf} from '../../model/quantities.js'
import {commandLine} from '../../model/shell.js'
import {storeName, tableName, type Table, type TableId} from '../../model/table.js'
import {formatTime} from '../../model/time.js'
import type {State} from '../../stores/api.js'
import {checkForDamage} from '../../stores/read-only.js'
import {openState} from '../../stores/state.js'
import type {Access} from '../open/access.js'
import {withSnapshot} from '../open/open.js'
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

export interface WriteResult extends TableId {
  readonly key: string
  readonly timestamp?: number
  /** For a version that a later one supersedes. */
  readonly validTo?: number
  /** For a delete: whether there was anything to delete. */
  readonly found?: boolean
}

type Outcome = Pick<WriteResult, 'timestamp' | 'validTo' | 'found'>

const NAMES_SHOWN = 8

/** Puts or deletes one record, and commits it. The store's offsets stay as they are. */
export async function writeRecord(
  address: string,
  access: Access,
  request: WriteRequest,
  context: Context,
): Promise<WriteResult> {
  checkForDamage(address)
  const state = openState(address, {create: false})
  try {
    const {table, key, value} = await withSnapshot(address, access, context, async ({tables}) => {
      const table = theOnlyTable(tables, address)
      const codecs = await new CodecChoice(tables, request.codecs).of(table)
      const encode = (side: Side, text: string): Buffer => typedBytes(table, codecs, side, text, context)
      const value = request.value === undefined ? undefined : encode('value', request.value)
      return {table, key: encode('key', request.key), value}
    })
    checkTimeFlags(table, request)
    const outcome = apply(state, table, key, value, request)
    state.commit()
    const {application, store, partition} = table
    return {application, store, partition, key: request.key, ...outcome}
  } finally {
    state.close()
  }
}

function apply(state: State, table: Table, key: Buffer, value: Buffer | undefined, request: WriteRequest): Outcome {
  const {store: name, application, partition} = table
  const options = {application, partition}
  const {timestamp = Date.now(), sessionStart = timestamp} = request
  const stored = (isAccepted: boolean): Outcome => (isAccepted ? {timestamp} : tooLate(table, timestamp))
  switch (table.kind) {
    case 'key-value': {
      const store = state.keyValue(name, options)
      if (!value) return {found: store.delete(key)}
      store.put(key, value)
      return {}
    }
    case 'timestamped': {
      const store = state.timestamped(name, options)
      if (!value) return {found: store.delete(key)}
      store.put(key, value, timestamp)
      return {timestamp}
    }
    case 'versioned': {
      const store = state.versioned(name, options)
      const found = value ? undefined : store.get(key, timestamp) !== undefined
      const {accepted, validTo} = value ? store.put(key, value, timestamp) : store.delete(key, timestamp)
      // A mistyped key must not move stream time, and so expire the history of others.
      if (found === false) store.rollback()
      return {...stored(accepted), validTo: validTo ?? undefined, found}
    }
    case 'window': {
      const store = state.window(name, options)
      return value ? stored(store.put(key, value, timestamp)) : {timestamp, found: store.delete(key, timestamp)}
    }
    case 'session': {
      const store = state.session(name, options)
      const span = {start: sessionStart, end: timestamp}
      return value ? stored(store.put(key, value, span)) : {timestamp, found: store.delete(key, span)}
    }
  }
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

function tooLate(table: Table, timestamp: number): never {
  throw refused(
    `${tableName(table)}: ${formatTime(timestamp)} is further behind the store's latest time than its retention allows`,
    'Nothing was written. Give a later --timestamp.',
  )
}

function typedBytes(table: Table, codecs: TableCodecs, side: Side, text: string, context: Context): Buffer {
  const codec = codecs[side]
  if (codecs.guessed.includes(side)) {
    // A store of text is not closed to other text because its records so far look like JSON.
    if (codec.name === 'json' || codec.name === 'string') return Buffer.from(text)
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
