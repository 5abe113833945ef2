import {availableParallelism} from 'node:os'
import {join} from 'node:path'
import type * as DuckDB from '@duckdb/node-api'
import {messageOf, StatectlError, toStatectlError, usage} from '../model/errors.js'
import {nativeModule} from '../system/native.js'
import {temporaryDirectory, type TemporaryDirectory} from '../system/temporary.js'
import {literal} from './quoting.js'

export const duckdb = nativeModule<typeof DuckDB>('@duckdb/node-api', 'SQL')

export const DEFAULT_MEGABYTES = 256
/** Each needs memory of its own, which cannot spill: with 128, a large sort fails. */
const MEGABYTES_A_THREAD = 256

/** DuckDB in memory. It can open nothing outside a temporary directory of its own. */
export class Database {
  private files = 0
  private readonly interrupt = (): void => this.connection.interrupt()

  private constructor(
    private readonly instance: DuckDB.DuckDBInstance,
    readonly connection: DuckDB.DuckDBConnection,
    private readonly directory: TemporaryDirectory,
    private readonly signal: AbortSignal,
  ) {
    signal.addEventListener('abort', this.interrupt)
    // Node's exit waits for a query that is running.
    process.prependListener('exit', this.interrupt)
  }

  static async open(signal: AbortSignal, megabytes = DEFAULT_MEGABYTES): Promise<Database> {
    const {DuckDBInstance} = duckdb()
    const directory = temporaryDirectory()
    const instance = await DuckDBInstance.create(':memory:', {
      autoinstall_known_extensions: 'false',
      autoload_known_extensions: 'false',
      allow_community_extensions: 'false',
      enable_external_file_cache: 'false',
      allow_persistent_secrets: 'false',
      temp_directory: join(directory.path, 'spill'),
      memory_limit: `${megabytes}MB`,
      threads: String(Math.min(availableParallelism(), Math.floor(megabytes / MEGABYTES_A_THREAD) || 1)),
    })
    const connection = await instance.connect()
    await connection.run(`SET TimeZone = 'UTC'; SET allowed_directories = [${literal(directory.path)}];
      SET enable_external_access = false; SET lock_configuration = true`)
    return new Database(instance, connection, directory, signal)
  }

  /** The path for a new file that queries may read. */
  newFile(): string {
    return join(this.directory.path, `rows-${this.files++}`)
  }

  /** Throws DuckDB's own errors. */
  async rows(sql: string, values?: DuckDB.DuckDBValue[]): Promise<DuckDB.DuckDBValue[][]> {
    this.signal.throwIfAborted()
    return (await this.connection.runAndReadAll(sql, values)).getRows()
  }

  close(): void {
    this.signal.removeEventListener('abort', this.interrupt)
    process.off('exit', this.interrupt)
    this.connection.closeSync()
    this.instance.closeSync()
    this.directory.remove()
  }
}

/** Sorts an error of DuckDB's into a code. Where `query` is at fault, the message says where. */
export function sqlFailure(error: unknown, query = ''): StatectlError {
  const [, kind, text] = /^([A-Z][\w ]*?) Error: ([^]*)/.exec(messageOf(error)) ?? []
  if (kind === undefined || error instanceof StatectlError) return toStatectlError(error)
  const [first, ...more] = text.split(/\n+LINE \d+:/)[0].split(/\n+\s*/)
  if (/^interrupt/i.test(kind)) return new StatectlError('INTERRUPTED', 'Interrupted')
  if (/^(internal|fatal)/i.test(kind)) return toStatectlError(error)
  if (kind === 'IO' || /temp(orary)?.directory_size/.test(text))
    return new StatectlError('IO', first, {hint: 'Set TMPDIR to a writable directory with free space.'})
  if (kind === 'Out of Memory') {
    const hint = 'Give "statectl sql" more with --memory, or ask for less at once.'
    return new StatectlError('UNSUPPORTED', `The query needs more memory than it may take: ${first}`, {hint})
  }
  if (kind === 'Permission' || /extension/.test(text))
    return usage(`A query reads only the given locations, and loads no extension: ${first}`)
  const hint = more
    .slice(0, 3)
    .join(' ')
    .replace(/^Candidate (Entries|bindings)/, 'Near names')
  return usage(`${first.replace(/[.!]$/, '')}${placeIn(query, offsetOf(text, query))}`, hint || undefined)
}

/** Such as `, at line 1, column 8: valeu from orders`. */
export function placeIn(query: string, offset: number): string {
  if (offset < 0) return ''
  const before = query.slice(0, offset).split('\n')
  const rest = query.slice(offset, offset + 40).split('\n')[0]
  return rest === '' ? ', at the end' : `, at line ${before.length}, column ${before.at(-1)!.length + 1}: ${rest}`
}

/** From the excerpt that DuckDB points into, or else from the name that it quotes. */
function offsetOf(text: string, query: string): number {
  const [, line, margin] = /\n(LINE \d+: .*)\n( *)\^/.exec(text) ?? []
  const pointedAt = line?.slice(margin.length).replace(/\.\.\.$/, '')
  if (pointedAt) return query.lastIndexOf(pointedAt)
  const name = /"(.+?)"/.exec(text)?.[1]
  return name === undefined ? -1 : query.toLowerCase().indexOf(name.toLowerCase())
}
