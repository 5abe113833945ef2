import {isUtf8} from 'node:buffer'
import {randomBytes} from 'node:crypto'
import {closeSync, fsyncSync, openSync, rmSync, writeFileSync} from 'node:fs'
import {tmpdir} from 'node:os'
import {join} from 'node:path'
import {systemFailure} from '../../model/errors.js'
import {stringifyJson, undecoded} from '../../model/json.js'
import type {StateRecord} from '../../model/records.js'
import {commandLine} from '../../model/shell.js'
import type {Table, TableId} from '../../model/table.js'
import type {EditOutcome} from '../../model/transaction.js'
import {ENGINE_OPTIONS, type Access} from '../open/access.js'

export interface Place {
  readonly location: string
  readonly access: Access
}

/** A longer key or value goes into a file. */
const LONGEST_TYPED = 2048
const WRITE_CHARACTERS = 1 << 20

/** The edited records with their exact bytes, as NDJSON that `--records` takes. Only its owner can read it. */
export class UndoFile {
  readonly path = join(tmpdir(), `statectl-undo-${Date.now()}-${randomBytes(3).toString('hex')}.ndjson`)
  private readonly file = this.attempt(() => openSync(this.path, 'wx', 0o600))
  private pending = ''

  add({application, store, partition}: TableId, {key, value, headers, ...times}: StateRecord): void {
    const named = headers?.map((header) => ({key: header.key, value: header.value && undecoded(header.value)}))
    const bytes = {key: undecoded(key), value: undecoded(value)}
    this.pending += `${stringifyJson({application, store, partition, ...bytes, ...times, validTo: undefined, headers: named})}\n`
    if (this.pending.length >= WRITE_CHARACTERS) this.flush()
  }

  /** Syncs it, and returns the command that undoes the edit. */
  finish(command: 'put' | 'delete', place: Place): string {
    this.flush()
    this.attempt(() => (fsyncSync(this.file), closeSync(this.file)))
    return commandFor(command, place, '--records', this.path)
  }

  discard(): void {
    rmSync(this.path, {force: true})
  }

  private flush(): void {
    this.attempt(() => writeFileSync(this.file, this.pending))
    this.pending = ''
  }

  private attempt<Result>(work: () => Result): Result {
    try {
      return work()
    } catch (error) {
      throw systemFailure('write', this.path, error)
    }
  }
}

/** One command where its flags can say all, and otherwise one that reads a file. */
export function undoOfOne(
  place: Place & {table: Table},
  old: StateRecord | undefined,
  written: StateRecord | undefined,
  outcome: EditOutcome,
): string {
  const {table} = place
  const {key, windowStart, sessionStart, sessionEnd} = (old ?? written)!
  const isSegmented = (windowStart ?? sessionEnd) !== undefined
  const time = windowStart ?? sessionEnd ?? (table.kind === 'versioned' ? outcome.loggedAt : old?.timestamp)
  const naming = (command: string, value?: Buffer): string => {
    const [typedKey, typedValue] = [typed(key), value && typed(value)]
    return commandFor(
      command,
      place,
      typedKey.text,
      ...(typedValue ? [typedValue.text] : []),
      ...['--store', table.store, '--partition', String(table.partition), '--key-codec', typedKey.codec],
      ...(typedValue ? ['--value-codec', typedValue.codec] : []),
      ...(time === undefined || time === null ? [] : ['--timestamp', String(time)]),
      ...(sessionStart === undefined ? [] : ['--session-start', String(sessionStart)]),
    )
  }
  if (!old) return naming('delete')
  const keepsRest = written ? written.headers === old.headers : !isSegmented && !old.headers?.length
  if (keepsRest && time !== null && old.value.length <= LONGEST_TYPED) return naming('put', old.value)
  const file = new UndoFile()
  file.add(table, old)
  return [...(written ? [naming('delete')] : []), file.finish('put', place)].join(' && ')
}

/** With the flags that it takes to reach the location again. */
function commandFor(command: string, {location, access}: Place, ...words: string[]): string {
  const lists = ENGINE_OPTIONS.filter(({isRemote, type}) => isRemote && type === 'list').flatMap(({flag, setting}) =>
    [access[setting] ?? []].flat().flatMap((value) => [`--${flag}`, String(value)]),
  )
  const kind = access.kind ? ['--kind', access.kind, ...(words.includes('--store') ? [] : storeFlags(access))] : []
  const login = access.commandConfig === undefined ? [] : ['--command-config', access.commandConfig]
  return commandLine(command, location, ...words, ...kind, ...lists, ...login)
}

function storeFlags({stores = []}: Access): string[] {
  return stores.flatMap((store) => ['--store', store])
}

/** As text where a terminal and a command line take it unchanged. */
function typed(bytes: Buffer): {text: string; codec: string} {
  const isText = isUtf8(bytes) && /^[^-\p{C}\ufffd][^\p{C}\ufffd]*$/u.test(bytes.toString())
  return isText ? {text: bytes.toString(), codec: 'string'} : {text: bytes.toString('hex'), codec: 'hex'}
}
