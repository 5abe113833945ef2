import {basename} from 'node:path'
import type {Context} from '../../model/context.js'
import {hasCode, StatectlError} from '../../model/errors.js'
import {plural, sum} from '../../model/quantities.js'
import {tableName, type Kind, type TableId} from '../../model/table.js'
import type {Transaction} from '../../model/transaction.js'
import {transact} from '../../rewrite/driver.js'
import {EMPTY_TABLES_PROPERTY} from '../stamp.js'
import {storeAt} from '../../operations/open/writable.js'
import {textOf} from './cells.js'
import {destinationKey, destinationOf, emptyDestinations, namesSameTable} from './destinations.js'
import {openInput, type Input, type InputOptions} from './input/open-input.js'
import {atLeast, peek} from './input/peek.js'
import {badInput, excerpt, RowProblem, type InputRow} from './input/row.js'
import {RecordMaker, type RowOptions} from './record-maker.js'
import {existingCodecs, Targets, type Destination, type Target, type TargetOptions} from './targets.js'

/** The rows that settle how each column writes its numbers and dates. */
const SAMPLE_ROWS = 2000
const SAMPLE_BATCHES = 32

export interface ImportRequest extends InputOptions, RowOptions, Omit<TargetOptions, 'defaultStore'> {
  readonly file: string
  readonly backend?: string
  readonly defaultBackend?: string
  readonly dryRun?: boolean
}

export interface ImportedTable extends TableId {
  readonly kind: Kind
  readonly records: number
  /** How many of them took the place of a record with the same key. */
  readonly replaced: number
}

export interface ImportResult {
  readonly location: string
  readonly backend: string
  readonly dryRun: boolean
  readonly records: number
  readonly tables: readonly ImportedTable[]
}

/** One transaction: after any failure the location is as it was, or still absent. */
export async function importRecords(address: string, request: ImportRequest, context: Context): Promise<ImportResult> {
  const input = await openInput(request.file, request, context)
  try {
    const existing = await existingCodecs(address, request.codecs, context)
    const {backend, defaultBackend, dryRun = false} = request
    const edit = {action: 'edit', creates: true, backend, defaultBackend, dryRun} as const
    const [targets, chosen] = await transact(await storeAt(address), edit, context, async (transaction) => {
      const options = {...request, defaultStore: storeNamedAfter(request.file)}
      const targets = new Targets(transaction, options, existing, context)
      await new RowLoader(input, request, targets, context).load(transaction)
      return [targets, transaction.backend] as const
    })
    const tables = summarise(targets, context)
    return {location: address, backend: chosen, dryRun, records: sum(tables, ({records}) => records), tables}
  } finally {
    await input.close()
  }
}

function storeNamedAfter(file: string): string {
  return file === '-' ? 'stdin' : basename(file).replace(/(?<=.)\.[a-z]+(\.gz)?$/i, '')
}

function summarise(targets: Targets, context: Context): ImportedTable[] {
  return [...targets.tables.values()].map(({description, loader: {written, replaced, evicted}}) => {
    const {application, store, partition, kind} = description
    if (evicted > 0)
      context.warn(
        `${tableName(description)}: ${plural(evicted, 'entry', 'entries')} went to meet the store's maximum.`,
      )
    return {application, store, partition, kind, records: written, replaced}
  })
}

class RowLoader {
  private readonly byDestination = new Map<string, Target>()
  private line: number | undefined

  constructor(
    private readonly input: Input,
    private readonly request: ImportRequest,
    private readonly targets: Targets,
    private readonly context: Context,
  ) {}

  async load(transaction: Transaction): Promise<void> {
    const {input, targets} = this
    try {
      const {head, all} = await peek(
        input.rows,
        (batches) => batches.length >= SAMPLE_BATCHES || atLeast(SAMPLE_ROWS)(batches),
      )
      this.line = head[0]?.[0].line
      if (head.length > 0) await this.loadRows(new RecordMaker(input.syntax, this.request, head.splice(0).flat()), all)
      this.line = undefined
      const listed = input.properties?.get(EMPTY_TABLES_PROPERTY)
      for (const destination of listed ? emptyDestinations(listed) : []) await targets.open(destination)
      if (targets.tables.size === 0) {
        this.context.warn(`${input.file} has no rows.`)
        await targets.open(this.plainDestination())
      }
      await transaction.flush()
    } catch (error) {
      for (const {loader} of targets.tables.values()) this.line = loader.failedAt ?? this.line
      throw this.placed(error)
    }
  }

  private async loadRows(maker: RecordMaker, batches: AsyncIterable<InputRow[]>): Promise<void> {
    let last: InputRow | undefined
    let target: Target | undefined
    for await (const rows of batches) {
      this.context.signal.throwIfAborted()
      for (const row of rows) {
        this.line = row.line
        const columns = maker.columns.of(row.names)
        if (!target || (maker.hasRecords && !namesSameTable(row, last!, columns))) {
          const key = maker.hasRecords ? destinationKey(row, columns) : ''
          target =
            this.byDestination.get(key) ??
            (await this.targets.open(
              maker.hasRecords ? destinationOf(row, columns, this.input.syntax) : this.plainDestination(),
            ))
          this.byDestination.set(key, target)
        }
        maker.add(row, columns, target)
        last = row
      }
      this.writeBatches()
      this.line = undefined
    }
    if (last) this.reportDoubts(maker, last)
  }

  private plainDestination(): Destination {
    return {likelyKind: this.request.timestampField === undefined ? 'key-value' : 'timestamped', keyless: false}
  }

  private writeBatches(): void {
    for (const table of this.targets.tables.values()) {
      if (table.builder.count === 0) continue
      table.loader.write(table.builder.take(), table.lines)
      table.lines = []
    }
  }

  private reportDoubts(maker: RecordMaker, last: InputRow): void {
    const {file, syntax} = this.input
    const {at} = maker.columns.of(last.names)
    for (const [index, {remark}] of maker.types?.entries() ?? []) {
      if (remark === undefined) continue
      this.context.warn(
        `${file}: the column ${excerpt(last.names[index])} ${remark}. To settle it, pass --numbers comma or --numbers text.`,
      )
    }
    for (const doubt of maker.rest.doubts())
      this.context.warn(
        `${file}: ${doubt}. Each cell was kept as it stands. --numbers text makes all of them text; --numbers point or comma reads (1) and 1- as negative.`,
      )
    if (!maker.hasRecords && at.value !== undefined && this.request.valueField === undefined)
      this.context.note(
        `${file}: each value is the rest of its row. To take only the field "value", pass --value-field value.`,
      )
    const first = syntax === 'csv' && !maker.hasRecords ? textOf(last.cells[0] ?? '') : ''
    if (/^(grand |sub)?totals?:?$/i.test(first))
      this.context.warn(
        `${file}, line ${last.line}: ${excerpt(first)} looks like a row of totals, and was imported like the others.`,
      )
  }

  /** Names the file and the line in a failure that one row caused. */
  private placed(error: unknown): unknown {
    const {file, syntax} = this.input
    const place = this.line === undefined ? undefined : `${syntax === 'parquet' ? 'row' : 'line'} ${this.line}`
    if (error instanceof RowProblem) return badInput(file, place, error.message, error.hint)
    if (!(error instanceof StatectlError) || place === undefined || error.file !== undefined) return error
    if (hasCode(error, 'USAGE', 'BAD_INPUT', 'REFUSED')) return badInput(file, place, error.message, error.hint)
    return error.code === 'UNSUPPORTED'
      ? new StatectlError(error.code, `${file}, ${place}: ${error.message}`, error)
      : error
  }
}
