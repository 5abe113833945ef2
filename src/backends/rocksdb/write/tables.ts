import {open, type FileHandle} from 'node:fs/promises'
import {join} from 'node:path'
import {messageOf, StatectlError} from '../../../lib/model/errors.js'
import {TRAILER_BYTES} from '../entries.js'
import {fileName} from '../files.js'
import type {TableFormat} from './layout.js'
import type {FamilyId} from './properties.js'
import {TableBuilder, type TableRows} from './table-builder.js'

export type RowSource = AsyncIterable<TableRows> | Iterable<TableRows>

/** What a MANIFEST says of a table file. It can be kept as JSON. */
export interface WrittenTable {
  readonly number: number
  readonly level: number
  readonly bytes: number
  /** Of all its entries. */
  readonly sequence: number
  /** Keys with their trailers, in hex. */
  readonly smallest: string
  readonly largest: string
}

export interface TableDestination {
  readonly directory: string
  readonly family: FamilyId
  readonly format: TableFormat
  /** Gives each file a number that no other in the database has. A file's bytes do not depend on it. */
  readonly nextNumber: () => number
}

/** Writes rows whose keys strictly ascend as table files: none for no rows, and at most one in level 0. Syncs nothing. */
export async function writeTables(destination: TableDestination, source: RowSource): Promise<WrittenTable[]> {
  const written: WrittenTable[] = []
  let table: OpenTable | undefined
  let after: Buffer | undefined
  try {
    for await (const rows of source) {
      for (let next = 0; next < rows.count;) {
        table ??= new OpenTable(destination, after)
        next = table.builder.add(rows, next)
        if (table.builder.isFull) {
          written.push(await table.finish())
          after = table.builder.largest.subarray(0, -TRAILER_BYTES)
          table = undefined
        } else if (next < rows.count) {
          await table.flush()
        }
      }
    }
    if (table) written.push(await table.finish())
    return written
  } catch (error) {
    await table?.abandon()
    throw error
  }
}

class OpenTable {
  readonly builder: TableBuilder
  private readonly number: number
  private readonly path: string
  private file: FileHandle | undefined
  private writing: Promise<void> = Promise.resolve()

  constructor(
    private readonly destination: TableDestination,
    after: Buffer | undefined,
  ) {
    this.builder = new TableBuilder(destination.family, destination.format, after)
    this.number = destination.nextNumber()
    this.path = join(destination.directory, fileName(this.number, 'sst'))
  }

  /** One chunk is written while the next is laid out. */
  async flush(): Promise<void> {
    await this.writing
    this.writing = writingTo(this.path, this.write(this.builder.takeChunk()))
    // Awaited later; until then a failure must not count as unhandled.
    this.writing.catch(() => {})
  }

  async finish(): Promise<WrittenTable> {
    const {builder, number} = this
    builder.finish()
    await this.flush()
    await this.writing
    await writingTo(this.path, this.file!.close())
    const {level, sequence} = this.destination.format
    const [smallest, largest] = [builder.smallest.toString('hex'), builder.largest.toString('hex')]
    return {number, level, bytes: builder.bytes, sequence, smallest, largest}
  }

  async abandon(): Promise<void> {
    await this.writing.catch(() => {})
    await this.file?.close().catch(() => {})
  }

  private async write(chunk: Buffer): Promise<void> {
    this.file ??= await open(this.path, 'wx')
    for (let at = 0; at < chunk.length;) at += (await this.file.write(chunk, at)).bytesWritten
  }
}

export function writingTo<T>(path: string, work: Promise<T>): Promise<T> {
  return work.catch((error: unknown) => {
    const reason = messageOf(error)
    const hint = /space|quota/i.test(reason) ? 'Free some disk space and try again.' : undefined
    throw new StatectlError('IO', `Cannot write ${path}: ${reason}`, {hint, cause: error})
  })
}
