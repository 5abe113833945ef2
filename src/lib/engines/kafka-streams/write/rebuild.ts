import {mkdirSync} from 'node:fs'
import type {ColumnFamily, Database} from '../../../../backends/rocksdb/database.js'
import type {KeyRange} from '../../../../backends/rocksdb/entries.js'
import {MOST_SHARED_LOG_BYTES, rangesBetween} from '../../../../backends/rocksdb/splits.js'
import {formatFor, layoutOf, type Layout, type TableFormat} from '../../../../backends/rocksdb/write/layout.js'
import {numberFamilies, writeManifest} from '../../../../backends/rocksdb/write/manifest.js'
import {isDescribed} from '../../../../backends/rocksdb/write/read-back.js'
import {locateLocal} from '../../../../backends/storage/locate.js'
import type {Context} from '../../../model/context.js'
import {plural, sum} from '../../../model/quantities.js'
import type {Copier} from '../../../model/writer.js'
import {collectInThreads, forcedSplitBytes} from '../../../system/threads/index.js'
import type {Versioning} from './current-versions.js'
import type {History} from './history.js'
import {runPiece, type Piece, type PieceResult} from './piece.js'

const LEAST_PIECE_BYTES = 32 << 20
/** Each piece ends in a file that is not full, so a large family gets larger pieces. */
const MOST_PIECES = 64
const MOST_LEVEL_0_FILES = 4

/** A column family of the new database, and the old ones that it is made of. */
export interface NewFamily {
  readonly name: string
  readonly from: readonly ColumnFamily[]
  readonly versioning?: Versioning
}

/** One database that is written afresh, in pieces whose number depends on its files alone. */
export class Rebuild {
  /** Of the last pass, by piece. Undefined before the first. */
  results: PieceResult[] | undefined
  /** Where the next pass writes. While it is not set, a pass only counts. */
  directory: string | undefined

  private constructor(
    readonly name: string,
    readonly source: Database,
    readonly families: readonly NewFamily[],
    readonly layout: Layout,
    private readonly parts: readonly Pick<Piece, 'family' | 'range' | 'versioning'>[],
    /** About how many rows a pass meets. */
    readonly expected: number,
    readonly history?: History,
  ) {}

  static async of(name: string, source: Database, families: readonly NewFamily[], history?: History): Promise<Rebuild> {
    const old = await layoutOf(source)
    const formats = new Map(families.map(({name, from}) => [name, formatFor(largestOf(from)?.name ?? name, old)]))
    const layout = {...old, formats}
    const parts: Rebuild['parts'][number][] = []
    let expected = history?.size.rows ?? 0
    for (const family of numberFamilies(families.map(({name}) => name))) {
      const {from = [], versioning} = families.find(({name}) => name === family.name) ?? {}
      const figures = await Promise.all(from.map((each) => each.statistics()))
      const isEmpty = from.every(({tableCount}, index) => tableCount + figures[index].entries === 0)
      if (isEmpty && !(versioning && history)) continue
      expected += Math.max(
        sum(figures, ({entries, deletions}) => entries - 2 * deletions),
        0,
      )
      const rawBytes = sum(figures, ({rawBytes}) => rawBytes)
      // A history's times are read in one pass.
      const ranges = history?.hasTimes ? [{}] : await rangesOf(from, rawBytes, formatFor(family.name, layout))
      parts.push(...ranges.map((range) => ({family, range, versioning})))
    }
    return new Rebuild(name, source, families, layout, parts, expected, history)
  }

  get pieces(): Piece[] {
    const {name, source, layout, parts, directory} = this
    return parts.map((part, index) => {
      const numbers = {firstNumber: layout.firstNumber + index, step: parts.length}
      const format = formatFor(part.family.name, layout)
      const target = directory === undefined ? undefined : {directory, format, ...numbers}
      return {name, source: source.address, ...part, target}
    })
  }

  resultsOf(family: string): PieceResult[] {
    return this.results?.filter((_, index) => this.parts[index].family.name === family) ?? []
  }

  /** Makes a database of the tables that the last pass wrote. */
  async finish(copier: Copier): Promise<void> {
    const {name, layout, directory} = this
    const families = numberFamilies(this.families.map(({name}) => name)).map((family) => ({
      ...family,
      tables: this.resultsOf(family.name).flatMap(({tables}) => tables),
    }))
    await writeManifest(directory!, families, layout)
    copier.confirm(name, () => isDescribed(locateLocal(directory!), families, layout))
  }
}

/** One pass over all their pieces, side by side. */
export async function passThrough(rebuilds: readonly Rebuild[], context: Context): Promise<void> {
  if (rebuilds.length === 0) return
  for (const {directory} of rebuilds) if (directory !== undefined) mkdirSync(directory, {recursive: true})
  const owners = new Map(rebuilds.flatMap((rebuild) => rebuild.pieces.map((piece) => [piece, rebuild] as const)))
  // A history waits in this thread's temporary files.
  const historyFor = (piece: Piece): History | undefined =>
    piece.versioning && !piece.range.from ? owners.get(piece)!.history : undefined
  const names = [...new Set(rebuilds.map(({name}) => name))]
  const progress = context.progress(
    `${rebuilds[0].directory === undefined ? 'Reading' : 'Writing'} ${names.length === 1 ? names[0] : plural(names.length, 'table')}`,
    'records',
    sum(rebuilds, ({expected}) => expected),
  )
  const results = await collectInThreads<undefined, Piece, PieceResult>(
    {
      thread: 'rewrite',
      setup: undefined,
      pieces: [...owners.keys()],
      bytes: sum(rebuilds, ({source}) => sum(source.families.values(), ({diskBytes}) => diskBytes)),
      progress,
      async *run(piece, context) {
        yield await runPiece(piece, owners.get(piece)!.source, historyFor(piece), context)
      },
      staysHere: (piece) =>
        historyFor(piece) !== undefined || owners.get(piece)!.source.logBytes > MOST_SHARED_LOG_BYTES,
    },
    context,
  ).finally(() => progress.finish())
  for (const rebuild of rebuilds) rebuild.results = results.splice(0, rebuild.pieces.length)
}

export function largestOf(families: readonly ColumnFamily[]): ColumnFamily | undefined {
  return families.toSorted((a, b) => b.diskBytes - a.diskBytes).at(0)
}

async function rangesOf(families: readonly ColumnFamily[], rawBytes: number, format: TableFormat): Promise<KeyRange[]> {
  const largest = largestOf(families)
  const bytes = forcedSplitBytes() ?? Math.max(LEAST_PIECE_BYTES, rawBytes / MOST_PIECES)
  const cuts = (await largest?.cutKeys(bytes)) ?? []
  if (format.level > 0) return rangesBetween(cuts)
  // Level 0 gets no more files than the old family had, and only at sequence 0 may they share one.
  const most = format.sequence > 0 ? 1 : Math.min(largest?.tableCount ?? 1, MOST_LEVEL_0_FILES)
  const step = Math.ceil((cuts.length + 1) / most)
  return rangesBetween(cuts.filter((_, index) => (index + 1) % step === 0))
}
