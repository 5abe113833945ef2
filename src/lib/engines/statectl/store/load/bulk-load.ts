import {setImmediate as nextTurn} from 'node:timers/promises'
import type {Appender} from '../../../../../backends/backend.js'
import type {Context} from '../../../../model/context.js'
import {ExternalSort, type SortCursor} from '../../../../system/external-sort.js'
import type {CatalogEntry} from '../format/catalog.js'
import {plainKey, TIME_BYTES, unseal} from '../format/encoding.js'
import {LAYOUTS, timeInKey} from '../format/layouts.js'
import {RowRules, type Limits} from '../format/row-rules.js'
import {TableRows, type Keyspace} from '../format/table-rows.js'
import {insertVersion} from '../format/versions.js'
import {RowFolder} from './row-folder.js'
import {
  effectOf,
  entryOf,
  extrasOf,
  IMPLIED_DELETE,
  PUT,
  SPACE_BYTES,
  type Stage,
  type StagedRow,
} from './staged-row.js'
import {TableLoader, type DuplicatePolicy} from './table-loader.js'

const SORT_BYTES = 32 << 20
const BYTES_A_TURN = 1 << 20

export interface LoadTarget {
  readonly limits: Limits
  /** Takes the rows of tables that were empty. */
  readonly appender: Appender
  /** Holds the others. */
  readonly keyspace?: Keyspace
  /** Where what is sorted waits: on the disk that is to take it anyway, since TMPDIR may be small, or memory. */
  readonly directory?: string
}

/** Takes records in any order, sorts them as rows outside memory, and writes each table from its least key up. */
export class BulkLoad {
  /** By space. */
  private readonly loaders = new Map<number, TableLoader>()
  private readonly sort: ExternalSort
  /** The extras and the index of the table that is being written. */
  private readonly rest: ExternalSort
  private streamed: RowFolder | undefined

  constructor(
    private readonly target: LoadTarget,
    private readonly context: Context,
  ) {
    this.sort = new ExternalSort(SORT_BYTES, target.directory)
    this.rest = new ExternalSort(SORT_BYTES, target.directory)
  }

  /** `ascends` promises that it is the only table, is empty, and gets its keys in order. It may then need no sort. */
  add(entry: CatalogEntry, onDuplicate: DuplicatePolicy, {ascends = false} = {}): TableLoader {
    const loader: TableLoader = new TableLoader(this.target.limits, entry, onDuplicate, (): Stage => {
      const {layout, settings} = loader.rules
      if (!ascends || !layout.hasPlainKeys || settings.maxEntries !== undefined) return this.sort
      return (this.streamed = this.folderFor(loader))
    })
    this.loaders.set(entry.space, loader)
    return loader
  }

  /** Writes all that is held back. Only then are the loaders' entries and counts whole. */
  async finish(): Promise<void> {
    if (this.streamed) return this.conclude(this.streamed)
    if (this.sort.count === 0) return
    const lastEvicted = await this.findEvicted()
    await this.eachTable('Writing', async (loader, eachRow) => {
      if (!loader.wasEmpty) return this.merge(loader, eachRow)
      const folder = this.folderFor(loader, lastEvicted.get(loader))
      await eachRow((row) => folder.add(row))
      await this.conclude(folder)
    })
  }

  close(): void {
    this.sort.close()
    this.rest.close()
  }

  private folderFor(loader: TableLoader, lastEvicted?: Buffer): RowFolder {
    const onReplace = loader.replace.bind(loader)
    return new RowFolder(loader.rules, {rows: this.target.appender, rest: this.rest, lastEvicted, onReplace})
  }

  private async conclude(folder: RowFolder): Promise<void> {
    folder.finish()
    const cursor = this.rest.cursor()
    const append = ({view, keyStart, valueStart, valueEnd}: StagedRow): void =>
      this.target.appender.append(view.getUint32(keyStart), view, keyStart + SPACE_BYTES, valueStart, valueEnd)
    for (let hasMore = cursor.next(); hasMore;) hasMore = await this.eachOfSpace(cursor, append)
    this.rest.close()
  }

  /** A first pass over the tables that may exceed their maximum, so that what would be evicted is never written. */
  private async findEvicted(): Promise<Map<TableLoader, Buffer>> {
    const found = new Map<TableLoader, Buffer>()
    const mayExceed = ({wasEmpty, written, rules}: TableLoader): boolean =>
      wasEmpty && written > (rules.settings.maxEntries ?? Infinity)
    if (![...this.loaders.values()].some(mayExceed)) return found
    await this.eachTable('Ranking', async (loader, eachRow) => {
      if (!mayExceed(loader)) return eachRow(() => {})
      const rules = new RowRules(this.target.limits, loader.entry)
      const folder = new RowFolder(rules, {rows: {append() {}}, rest: this.rest, onReplace() {}})
      await eachRow((row) => folder.add(row))
      folder.finish()
      loader.evicted = Math.max(rules.totals.records - rules.settings.maxEntries!, 0)
      // The extras come first, and then the index, from the oldest entry.
      let untilLast = loader.evicted > 0 ? rules.totals.extras + loader.evicted : 0
      const cursor = this.rest.cursor()
      const keepLast = ({data, keyStart, valueStart}: StagedRow): void => {
        if (--untilLast === 0) found.set(loader, Buffer.from(data.subarray(keyStart + SPACE_BYTES, valueStart)))
      }
      for (cursor.next(); untilLast > 0;) await this.eachOfSpace(cursor, keepLast)
      this.rest.close()
    })
    return found
  }

  /** Into a table that has rows. In key order, each of its pages is read and written once. */
  private async merge(loader: TableLoader, eachRow: EachRow): Promise<void> {
    const rows = new TableRows(this.target.keyspace!, loader.entry)
    await eachRow((row) => {
      const previous = rows.layout === LAYOUTS.versioned ? mergeVersion(rows, row) : mergeRow(rows, row)
      if (previous) loader.replace(row, previous)
    })
    loader.evicted = rows.evict()
    Object.assign(loader.rules.totals, rows.totals)
  }

  private async eachTable(verb: string, work: (loader: TableLoader, eachRow: EachRow) => Promise<void>): Promise<void> {
    const progress = this.context.progress(verb, 'records', this.sort.count)
    try {
      const cursor = this.sort.cursor()
      for (let hasMore = cursor.next(); hasMore;) {
        await work(this.loaders.get(cursor.view.getUint32(cursor.keyStart))!, async (take) => {
          hasMore = await this.eachOfSpace(cursor, take, (count) => progress.advance(count))
        })
      }
    } finally {
      progress.finish()
    }
  }

  /** Goes on from the cursor's row to the end of its space, and returns whether another follows. */
  private async eachOfSpace(
    cursor: SortCursor,
    take: (row: StagedRow) => void,
    onProgress?: (count: number) => void,
  ): Promise<boolean> {
    const space = cursor.view.getUint32(cursor.keyStart)
    for (;;) {
      const {count, hasMore} = takeSome(cursor, space, take)
      onProgress?.(count)
      if (!hasMore || cursor.view.getUint32(cursor.keyStart) !== space) return hasMore
      // Nothing here waits for the disk, so Ctrl-C would otherwise not be heard.
      await nextTurn()
      this.context.signal.throwIfAborted()
    }
  }
}

type EachRow = (take: (row: StagedRow) => void) => Promise<void>

function takeSome(
  cursor: SortCursor,
  space: number,
  take: (row: StagedRow) => void,
): {count: number; hasMore: boolean} {
  for (let count = 1, bytes = 0; ; count++) {
    take(cursor)
    bytes += cursor.valueEnd - cursor.keyStart
    const hasMore = cursor.next()
    if (!hasMore || bytes >= BYTES_A_TURN || cursor.view.getUint32(cursor.keyStart) !== space) return {count, hasMore}
  }
}

/** Returns the value that it replaced. */
function mergeRow(rows: TableRows, row: StagedRow): Buffer | undefined {
  const {key, value} = entryOf(row)
  return rows.put(key, value, extrasOf(row))
}

function mergeVersion(rows: TableRows, row: StagedRow): Buffer | undefined {
  const {key, value} = entryOf(row)
  if (effectOf(row) === IMPLIED_DELETE && rows.get(key)) return undefined
  const version = effectOf(row) === PUT ? unseal(value).value : null
  return insertVersion(rows, plainKey(key, TIME_BYTES), version, timeInKey(key, TIME_BYTES), extrasOf(row)).replaced
}
