import type {Codec} from '../../model/codec.js'
import type {Context} from '../../model/context.js'
import {usage, type StatectlError} from '../../model/errors.js'
import {plural, someOf} from '../../model/quantities.js'
import type {Snapshot} from '../../model/snapshot.js'
import {tableName, type Kind, type Table, type TableId} from '../../model/table.js'
import type {Access} from '../../operations/open/access.js'
import {withSnapshot} from '../../operations/open/open.js'
import {codecNamesOf} from '../../operations/pieces/pinned-codecs.js'
import {planTables, Setbacks, type TablePiece} from '../../operations/pieces/table-pieces.js'
import {CodecChoice, type Side} from '../../operations/records/codec-choice.js'
import {narrowsKeys} from '../../operations/records/key-filter.js'
import {type RecordQuery, tableQueries, type TableQuery} from '../../operations/records/query.js'
import {RowDecoder} from '../../operations/records/row-decoder.js'
import {fileDestination, type Destination} from '../../operations/destination.js'
import {inThreads, type Job} from '../../system/threads/index.js'
import {FILE_FORMATS, formatOfName, type FileFormat} from '../file-format.js'
import {EMPTY_TABLES_PROPERTY, formatStamp} from '../stamp.js'
import type {ExportSetup} from './export.thread.js'
import {itemTypesOf} from './parquet/schema.js'
import type {Slice} from './parquet/slices.js'
import {type Encoding, PieceEncoder, type PieceOutcome, type Rows} from './pieces.js'

/** Its rows take several times as much, and a thread may be only so far ahead. */
const SPLIT_BYTES = 3 << 20
/** How much longer a byte takes where values are decoded, and not copied as they stand. */
const DECODING_COST = 4

export interface ExportRequest {
  readonly file: string
  readonly format?: FileFormat
  readonly force?: boolean
  readonly query: RecordQuery
  /** Takes the place of the file, for standard output. */
  readonly destination?: Destination
}

export interface ExportedTable extends TableId {
  readonly kind: Kind
  readonly records: number
  readonly codecs: Readonly<Record<Side, string>>
}

export interface ExportResult {
  readonly file: string
  readonly format: FileFormat
  readonly records: number
  readonly bytes: number
  /** False when a table could be read only in part. */
  readonly complete: boolean
  readonly tables: readonly ExportedTable[]
}

export function exportFormat(file: string, given: FileFormat | undefined): FileFormat {
  const format = given ?? (file === '-' ? 'ndjson' : formatOfName(file))
  if (format) return format
  throw usage(
    `The name ${file} does not tell the format`,
    `End it in, or pass as --format, one of: ${FILE_FORMATS.join(', ')}.`,
  )
}

export async function exportRecords(
  address: string,
  access: Access,
  request: ExportRequest,
  context: Context,
): Promise<ExportResult> {
  const format = exportFormat(request.file, request.format)
  const destination = request.destination ?? (await fileDestination(request.file, request.force ?? false, access))
  return withSnapshot(address, access, context, async (snapshot) => {
    const job = new ExportJob(snapshot, access, request.query, context)
    let bytes = 0
    const chunks = await job.chunks(format)
    await destination(
      (async function* () {
        for await (const chunk of chunks) {
          bytes += chunk.length
          yield chunk
        }
      })(),
    )
    job.warnOfGaps(format)
    return {file: request.file, format, bytes, ...(await job.summary())}
  })
}

class ExportJob {
  private readonly choice: CodecChoice
  private readonly counts = new Map<Table, number>()
  private readonly failures: StatectlError[] = []

  constructor(
    private readonly snapshot: Snapshot,
    private readonly access: Access,
    private readonly query: RecordQuery,
    private readonly context: Context,
  ) {
    this.choice = new CodecChoice(snapshot.tables, query.codecs)
  }

  async chunks(format: FileFormat): Promise<AsyncIterable<Buffer>> {
    // Chosen before anything is written, so that a wrong codec leaves no header behind.
    const used: Record<Side, Codec[]> = {key: [], value: []}
    for (const table of this.snapshot.tables) {
      const codecs = await this.choice.of(table)
      if (!table.keyless) used.key.push(codecs.key)
      used.value.push(codecs.value)
    }
    const types = itemTypesOf(used)
    const rows = this.rows({format, types, query: this.query})
    if (format === 'parquet')
      return (await import('./parquet/file.js')).parquetChunks(rows as AsyncIterable<Slice>, types, () => this.footer())
    const lines = rows as AsyncIterable<Buffer>
    if (format === 'json') return (await import('./json-writer.js')).jsonList(lines)
    return format === 'ndjson' ? lines : (await import('./csv-writer.js')).withHeader(lines, format)
  }

  async summary(): Promise<Pick<ExportResult, 'records' | 'complete' | 'tables'>> {
    const tables: ExportedTable[] = []
    let records = 0
    for (const table of this.snapshot.tables) {
      const {application, store, partition, kind} = table
      const {key, value} = await this.choice.of(table)
      const count = this.counts.get(table) ?? 0
      records += count
      tables.push({application, store, partition, kind, records: count, codecs: {key: key.name, value: value.name}})
    }
    return {records, complete: this.failures.length === 0, tables}
  }

  warnOfGaps(format: FileFormat): void {
    if (this.failures.length > 0) this.context.warn('The export is incomplete: it holds only what could be read.')
    const empty = this.emptyTables()
    if (empty.length === 0 || format === 'parquet') return
    const names = someOf(empty.map(tableName), 3)
    this.context.note(
      `Only Parquet keeps a table with no records, so this file lacks ${plural(empty.length, 'table')}: ${names}`,
    )
  }

  private async *rows(encoding: Encoding): AsyncGenerator<Rows> {
    const {snapshot, context} = this
    const readings = new Map<Table, TableQuery>()
    for await (const reading of tableQueries(snapshot, this.query, context, this.choice))
      readings.set(reading.decoder.table, reading)
    const progress = context.progress('Exporting', 'records')
    let setbacks = new Setbacks()
    for await (const {piece, items} of inThreads({...(await this.job(encoding)), progress}, context)) {
      const reading = readings.get(snapshot.tables[piece.table])
      if (!reading) continue
      for await (const item of setbacks.reaches(piece) ? items : []) {
        if ('misfits' in item) this.account(reading, item, setbacks)
        else yield item
      }
      if (!piece.isLast) continue
      this.conclude(reading, setbacks.gravest)
      setbacks = new Setbacks()
    }
    progress.finish()
    if (this.failures.length === 0) this.query.filter?.conclude()
  }

  private async job(encoding: Encoding): Promise<Job<ExportSetup, TablePiece, Rows | PieceOutcome>> {
    const {snapshot, choice} = this
    // A range of keys is a seek, and how much it holds is not known. A filter stays on this thread.
    const plan = await planTables(
      snapshot,
      this.access,
      narrowsKeys(this.query) || this.query.filter ? undefined : SPLIT_BYTES,
      this.context,
    )
    const codecNames = await codecNamesOf(snapshot.tables, choice)
    const encoder = new PieceEncoder(snapshot.tables, choice, encoding)
    const decodesWhole = ['csv', 'tsv'].includes(encoding.format) || snapshot.tables.some(({valueCodec}) => valueCodec)
    return {
      ...plan.job,
      bytes: plan.job.bytes * (decodesWhole ? DECODING_COST : 1),
      thread: 'export',
      setup: {
        reopening: plan.pinned.reopening,
        codecNames,
        encoding: {...encoding, query: {...encoding.query, filter: undefined}},
      },
      staysHere: ({table}) => !!this.query.filter || !plan.pinned.isMovable(table) || codecNames[table] === undefined,
      run: (piece, context) => encoder.run(piece, context),
    }
  }

  private account(reading: TableQuery, {records, timeless, misfits, error}: PieceOutcome, setbacks: Setbacks): void {
    const {decoder} = reading
    if (records > 0) this.counts.set(decoder.table, (this.counts.get(decoder.table) ?? 0) + records)
    reading.timeless += timeless
    decoder.addMisfits(misfits)
    // Damage stays, so what can be saved is worth having. After any other failure a second try may give it all.
    if (error && !['PARTIAL', 'UNSUPPORTED', 'DAMAGED'].includes(error.code)) throw error
    if (error) setbacks.add(error)
  }

  private conclude(reading: TableQuery, error: StatectlError | undefined): void {
    if (error) {
      this.failures.push(error)
      this.context.fail(error)
    } else reading.noteTimeless(this.context)
    reading.decoder.reportMisfits(this.context)
  }

  /** Known only after a read of everything. */
  private emptyTables(): Table[] {
    const {since, until, filter} = this.query
    if (this.failures.length > 0 || narrowsKeys(this.query) || (since ?? until ?? filter) !== undefined) return []
    return this.snapshot.tables.filter((table) => !this.counts.has(table) && table.state !== 'opaque')
  }

  private async footer(): Promise<{key: string; value: string}[]> {
    const entries: object[] = []
    for (const table of this.emptyTables()) {
      const {application, store, partition, scope} = table
      entries.push({
        application,
        store,
        partition,
        scope,
        stamp: formatStamp(new RowDecoder(table, await this.choice.of(table)), false),
      })
    }
    return entries.length > 0 ? [{key: EMPTY_TABLES_PROPERTY, value: JSON.stringify(entries)}] : []
  }
}
