import {createReadStream, createWriteStream, statSync} from 'node:fs'
import {join} from 'node:path'
import {addAbortSignal, Readable} from 'node:stream'
import {pipeline} from 'node:stream/promises'
import {setImmediate as nextTurn, setTimeout as sleep} from 'node:timers/promises'
import {createGunzip} from 'node:zlib'
import {locate} from '../../../../backends/storage/locate.js'
import type {StorageSettings} from '../../../../backends/storage/settings.js'
import type {Context, Progress} from '../../../model/context.js'
import {messageOf, namingFile, StatectlError} from '../../../model/errors.js'
import {readChunks} from '../../../model/file-reader.js'
import {temporaryDirectory} from '../../../system/temporary.js'
import {formatOfName, type FileFormat} from '../../file-format.js'
import {atLeast, peek} from './peek.js'
import {badInput, type InputRow} from './row.js'
import {decodeText} from './text.js'

// Small enough that a chunk's rows die young.
const CHUNK_BYTES = 1 << 17
const SIGNAL_WAIT_MS = 100

/** Files that people take for tables, by their first bytes. */
const OTHER_FORMATS: Record<string, string> = {
  '504b0304': 'a spreadsheet or a ZIP archive',
  d0cf11e0: 'an Excel workbook',
  '53514c69746520666f726d6174': 'an SQLite database',
  '4f626a01': 'an Avro container',
  '28b52ffd': 'compressed with zstd',
  '4152524f5731': 'an Arrow file',
}

export interface InputOptions {
  readonly keyField: string
  readonly format?: FileFormat
  readonly encoding?: string
  readonly delimiter?: string
  readonly storage?: StorageSettings
}

export interface Input {
  /** As messages name it. */
  readonly file: string
  readonly syntax: 'json' | 'csv' | 'parquet'
  /** In batches, none of them empty. */
  readonly rows: AsyncIterable<InputRow[]>
  /** What a Parquet footer records. */
  readonly properties?: ReadonlyMap<string, string | undefined>
  close(): Promise<void>
}

interface Source {
  readonly chunks: AsyncIterable<Buffer>
  /** Set for an ordinary local file. */
  readonly path?: string
  readonly bytes?: number
}

/** Opens a path, an S3 address or `-`. The format comes from the flag, else the first bytes and the extension. */
export async function openInput(address: string, options: InputOptions, context: Context): Promise<Input> {
  const file = address === '-' ? 'standard input' : address
  const source = await openSource(address, options, context.signal)
  const progress = context.progress('Importing', 'bytes', source.bytes)
  let {head, all} = await peek(counted(source.chunks, progress), atLeast(16))
  const isGzip = Buffer.concat(head).toString('hex', 0, 2) === '1f8b'
  if (isGzip) ({head, all} = await peek(gunzip(file, all), atLeast(16)))
  const magic = Buffer.concat(head).toString('hex', 0, 16)
  const other = Object.entries(OTHER_FORMATS).find(([start]) => magic.startsWith(start))?.[1]
  if (other) throw badInput(file, undefined, `it is ${other}`, 'Save it as CSV, NDJSON or Parquet.')

  const named = options.format ?? formatOfName(address.replace(/\.gz$/i, ''))
  if (named === 'parquet' || magic.startsWith('5041523115'))
    return parquetInput(file, {chunks: all, path: isGzip ? undefined : source.path}, context)
  const text = await peek(decodeText(file, all, options.encoding, context), (pieces) => /\S/.test(pieces.at(-1) ?? ''))
  const format = named ?? (/^\s*[[{]/.test(text.head.join('')) ? 'ndjson' : 'csv')
  const rows =
    format === 'ndjson' || format === 'json'
      ? (await import('./json.js')).readJsonRows(file, text.all)
      : (await import('./csv.js')).readCsvRows(file, text.all, options, context)
  return {
    file,
    syntax: format === 'ndjson' || format === 'json' ? 'json' : 'csv',
    rows,
    close: async () => void (await rows.return(undefined)),
  }
}

async function openSource(address: string, {storage}: InputOptions, signal: AbortSignal): Promise<Source> {
  if (address === '-') return {chunks: fromProducer(process.stdin, signal)}
  const stream = (path: string): Readable => createReadStream(path, {highWaterMark: CHUNK_BYTES})
  const stats = statSync(address, {throwIfNoEntry: false})
  if (stats && !stats.isFile() && !stats.isDirectory()) return {chunks: fromProducer(stream(address), signal)}
  const location = await locate(address, storage)
  const entry = await location.stat()
  if (!entry)
    throw badInput(address, undefined, 'there is no such file', 'The order is: statectl import LOCATION FILE.')
  if (entry.isDirectory) {
    const hint = 'The order is: statectl import LOCATION FILE. To copy stores, use statectl migrate.'
    throw badInput(address, undefined, 'it is a directory, not a file of rows', hint)
  }
  const path = location.localPath
  const chunks = path === undefined ? inSmallChunks(readChunks(await location.open(entry.bytes))) : stream(path)
  return {chunks, path, bytes: entry.bytes}
}

/** Ctrl-C ends the producer too, and the end of its rows may come before the signal does. */
async function* fromProducer(pipe: Readable, signal: AbortSignal): AsyncGenerator<Buffer> {
  yield* addAbortSignal(signal, pipe)
  await sleep(SIGNAL_WAIT_MS)
  // A process that was paused runs its timers before it hears signals.
  await nextTurn()
  signal.throwIfAborted()
}

/** Parquet is read from its end, so what is not a local file is first saved as one. */
async function parquetInput(file: string, {chunks, path}: Source, context: Context): Promise<Input> {
  const spool = path === undefined ? temporaryDirectory() : undefined
  const local = path ?? join(spool?.path ?? '', 'input.parquet')
  try {
    if (spool) await pipeline(chunks, createWriteStream(local)).catch(namingFile(local))
    else for await (const chunk of chunks) if (chunk) break
    const parquet = await (await import('./parquet.js')).openParquet(file, local, context)
    const close = async (): Promise<void> => {
      parquet.stop()
      spool?.remove()
    }
    return {file, syntax: 'parquet', rows: parquet.rows, properties: parquet.properties, close}
  } catch (error) {
    spool?.remove()
    throw error
  }
}

async function* counted(chunks: AsyncIterable<Buffer>, progress: Progress): AsyncGenerator<Buffer> {
  for await (const chunk of chunks) {
    progress.advance(chunk.length)
    yield chunk
  }
  progress.finish()
}

async function* inSmallChunks(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  for await (const chunk of chunks)
    for (let at = 0; at < chunk.length; at += CHUNK_BYTES) yield chunk.subarray(at, at + CHUNK_BYTES)
}

async function* gunzip(file: string, chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  const inflater = createGunzip({chunkSize: CHUNK_BYTES})
  // The failure reaches the loop below through the stream.
  pipeline(Readable.from(chunks), inflater).catch(() => {})
  try {
    yield* inflater
  } catch (error) {
    if (error instanceof StatectlError || (error as Error).name === 'AbortError') throw error
    throw badInput(file, undefined, `its gzip compression is damaged (${messageOf(error)})`)
  }
}
