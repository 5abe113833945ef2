import {fork, type ChildProcess} from 'node:child_process'
import {statSync} from 'node:fs'
import type {Context} from '../../../model/context.js'
import {RawJson} from '../../../model/json.js'
import {workerFile} from '../../../system/package-files.js'
import {badInput, type Cell, type InputRow} from './row.js'

// The library believes the counts in a file, so a damaged one can make it fill the heap or spin.
// It therefore runs in a process of its own, with the memory and time that the file's size justifies.
const HEAP = {leastMegabytes: 384, perFileMegabyte: 200, mostMegabytes: 4096}
const PATIENCE = {leastMs: 60_000, perFileMegabyte: 1000}
/** Enough to keep this process busy while the other decodes its next row group. */
const PARTS_AHEAD = 6

/** What the decoding process sends: first the columns, then cells row by row, then `done`. */
export type ParquetPart =
  | {readonly names: readonly string[]; readonly properties: Map<string, string | undefined>; readonly rows: number}
  | {readonly cells: Cell[]; readonly jsonAt: Uint32Array}
  | {readonly done: true}
  | {readonly problem: string}

export interface ParquetInput {
  readonly rows: AsyncIterable<InputRow[]>
  /** The footer's key-value pairs. */
  readonly properties: ReadonlyMap<string, string | undefined>
  stop(): void
}

/** `file` is what messages call the file at `path`. */
export async function openParquet(file: string, path: string, context: Context): Promise<ParquetInput> {
  const decoder = new Decoder(path, context.signal)
  const unreadable = (part: ParquetPart, place?: string): Error => {
    decoder.stop()
    context.signal.throwIfAborted()
    const problem = `it cannot be read as Parquet (${'problem' in part ? part.problem : 'it holds other rows than it declares'})`
    return badInput(file, place, problem, 'Check that the file is whole, or write it again as NDJSON.')
  }
  const head = await decoder.next()
  if (!('names' in head)) throw unreadable(head)
  const {names, properties, rows: declared} = head

  async function* rows(): AsyncGenerator<InputRow[]> {
    const progress = context.progress('Importing', 'records', declared)
    let line = 0
    const asked = Array.from({length: PARTS_AHEAD}, () => decoder.next())
    let part = await asked.shift()!
    while ('cells' in part) {
      asked.push(decoder.next())
      const {cells, jsonAt} = part
      for (const at of jsonAt) cells[at] = new RawJson(cells[at] as string)
      const batch: InputRow[] = []
      for (let at = 0; at < cells.length; at += names.length)
        batch.push({line: ++line, names, cells: cells.slice(at, at + names.length)})
      progress.advance(batch.length)
      yield batch
      part = await asked.shift()!
    }
    progress.finish()
    if (!('done' in part) || line !== declared) throw unreadable(part, `from row ${line + 1}`)
  }
  return {rows: rows(), properties, stop: decoder.stop}
}

class Decoder {
  private readonly child: ChildProcess
  private readonly patience: number
  private readonly waiting: ((part: ParquetPart) => void)[] = []
  private ending: ParquetPart | undefined

  constructor(path: string, signal: AbortSignal) {
    const megabytes = statSync(path).size / 2 ** 20
    const heap = Math.round(Math.min(HEAP.leastMegabytes + megabytes * HEAP.perFileMegabyte, HEAP.mostMegabytes))
    this.patience = Math.min(PATIENCE.leastMs + megabytes * PATIENCE.perFileMegabyte, 2 ** 30)
    this.child = fork(workerFile('parquet'), [path], {
      execArgv: [`--max-old-space-size=${heap}`],
      // Node would parse these certificates at start-up, for a process that needs no network.
      env: {...process.env, NODE_EXTRA_CA_CERTS: undefined},
      serialization: 'advanced',
      stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
      signal,
    })
    this.child.on('message', (part: ParquetPart) => this.waiting.shift()?.(part))
    this.child.on('error', ({message}) => this.end(message))
    this.child.on('exit', () => this.end(`decoding it failed, or needed more than ${heap} MiB`))
    process.on('exit', this.stop)
  }

  /** Never rejects: a failure is a part with a `problem`. */
  next(): Promise<ParquetPart> {
    if (this.ending) return Promise.resolve(this.ending)
    const timer = setTimeout(
      () => this.end(`decoding one part takes over ${Math.round(this.patience / 1000)} s`),
      this.patience,
    )
    this.child.send('next')
    return new Promise<ParquetPart>((resolve) => this.waiting.push(resolve)).finally(() => clearTimeout(timer))
  }

  readonly stop = (): void => {
    process.off('exit', this.stop)
    this.child.kill('SIGKILL')
  }

  private end(problem: string): void {
    this.ending ??= {problem}
    for (const answer of this.waiting.splice(0)) answer(this.ending)
  }
}
