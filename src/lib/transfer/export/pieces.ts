import {type Context, contextWith} from '../../model/context.js'
import {type StatectlError, survivable} from '../../model/errors.js'
import {filterRecords, isDelete} from '../../model/records.js'
import type {Table} from '../../model/table.js'
import type {TablePiece} from '../../operations/pieces/table-pieces.js'
import type {CodecChoice} from '../../operations/records/codec-choice.js'
import {relayNotes} from '../../operations/pieces/notes.js'
import {type Matches, type RecordQuery, TableQuery} from '../../operations/records/query.js'
import {type Misfits, RowDecoder} from '../../operations/records/row-decoder.js'
import type {FileFormat} from '../file-format.js'
import type {ItemTypes} from './parquet/schema.js'
import type {Slice} from './parquet/slices.js'

export interface Encoding {
  readonly format: FileFormat
  readonly types: ItemTypes
  readonly query: RecordQuery
}

/** A piece's last item. */
export interface PieceOutcome {
  readonly records: number
  readonly timeless: number
  readonly misfits: Misfits
  /** What ended it early, after the rows that could be read. */
  readonly error?: StatectlError
}

/** Lines of text, or for Parquet a slice. */
export type Rows = Buffer | Slice

/** Turns the pieces of tables into rows, on any thread. */
export class PieceEncoder {
  /** Each has buffers of its own, and the main thread may have two pieces under way. */
  private readonly idle: Encode[] = []

  constructor(
    private readonly tables: readonly Table[],
    private readonly choice: CodecChoice,
    private readonly encoding: Encoding,
  ) {}

  async *run({table, split}: TablePiece, context: Context): AsyncGenerator<Rows | PieceOutcome> {
    const {query} = this.encoding
    const decoder = new RowDecoder(this.tables[table], await this.choice.of(this.tables[table]))
    const reading = new TableQuery(decoder, {...query, deletes: query.allVersions})
    const progress = context.progress('Exporting', 'records')
    let [records, error]: [number, StatectlError | undefined] = [0, undefined]
    // A record that a filter cannot test must not be missing from a file that looks whole.
    const strict = contextWith(context, {fail: (failure: StatectlError) => void (error = failure)})
    async function* matches(): AsyncGenerator<Matches> {
      try {
        for await (const batch of reading.batches(strict, {split})) {
          records += batch.count
          progress.advance(batch.count)
          yield* apartFromDeletes({decoder, batch})
        }
      } catch (cause) {
        error ??= survivable(cause)
      }
    }
    const encode = this.idle.pop() ?? (await encoderOf(this.encoding))
    yield* encode(matches())
    this.idle.push(encode)
    progress.finish()
    relayNotes(decoder, context)
    yield {records, timeless: reading.timeless, misfits: decoder.misfits, error}
  }
}

type Encode = (source: AsyncIterable<Matches>) => AsyncIterable<Rows>

async function encoderOf({format, types}: Encoding): Promise<Encode> {
  if (format === 'csv' || format === 'tsv') return (await import('./csv-writer.js')).csvEncoder(format)
  if (format !== 'parquet') return (await import('./json-writer.js')).jsonEncoder(format === 'json')
  const slicer = new (await import('./parquet/slices.js')).Slicer(types)
  return (source) => slicer.slices(source)
}

function* apartFromDeletes({decoder, batch}: Matches): Generator<Matches> {
  const records = batch.details ? filterRecords(batch, (index) => !isDelete(batch, index)) : batch
  if (records.count > 0) yield {decoder, batch: records}
  if (records.count === batch.count) return
  const deletes = filterRecords(batch, (index) => isDelete(batch, index))
  yield {decoder: new RowDecoder(decoder.table, decoder.codecs, true), batch: deletes}
}
