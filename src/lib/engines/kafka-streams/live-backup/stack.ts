import {mkdirSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {DELETE} from '../../../../backends/rocksdb/entries.js'
import {fileName} from '../../../../backends/rocksdb/files.js'
import {TableFile} from '../../../../backends/rocksdb/table/table-file.js'
import {scanTableFile} from '../../../../backends/rocksdb/table/table-scan.js'
import {overlayFormat, PORTABLE_FORMAT} from '../../../../backends/rocksdb/write/layout.js'
import {numberFamilies, describingFiles} from '../../../../backends/rocksdb/write/manifest.js'
import type {TableRows} from '../../../../backends/rocksdb/write/table-builder.js'
import {writeTables} from '../../../../backends/rocksdb/write/tables.js'
import {locateLocal} from '../../../../backends/storage/locate.js'
import {toBatches} from '../../../model/batch-builder.js'
import type {Context} from '../../../model/context.js'
import type {Location} from '../../../model/location.js'
import {sum} from '../../../model/quantities.js'
import type {RecordBatch} from '../../../model/records.js'
import type {Offset} from '../../../model/table.js'
import type {GrowingFiles, SourceFile} from '../../../model/writer.js'
import {ComparingCopier} from '../../../rewrite/copier.js'
import {ExternalSort} from '../../../system/external-sort.js'
import {topicPartition} from '../checkpoint-file.js'
import {FAMILY} from '../records/families.js'
import {OFFSETS_FAMILY} from '../stored-offsets.js'
import {DELETED, withoutDeletes} from './fold.js'
import type {Blueprint, StackedTable} from './notes.js'

/** RocksDB slows writes from 20 files in level 0, and each costs a read. */
const MOST_OVERLAYS = 8
/** A layer is merged into those above it only if it is at most this many times their size. */
const MERGE_RATIO = 2
const PACE = {firstBytes: 1 << 20, mostBytes: 4 << 20, ahead: 1}

export interface StackPlace {
  readonly blueprint: Blueprint
  /** From the top of the checkpoint. */
  readonly path: string
  /** An empty or missing local directory for the new files. */
  readonly scratch: string
  /** The earlier checkpoint's files. */
  readonly earlier?: Location
}

/** One database of a checkpoint. Its earlier tables stay as they are, and what is new goes in one more on top. */
export class GrowingStack {
  private readonly written = new Set<number>()
  private lastNumber: number

  constructor(
    private readonly place: StackPlace,
    public tables: readonly StackedTable[],
    private readonly context: Context,
  ) {
    this.lastNumber = Math.max(0, ...tables.map(({number}) => number))
    mkdirSync(place.scratch, {recursive: true})
  }

  async add(rows: Iterable<TableRows>): Promise<void> {
    await this.putOn(this.tables, rows)
    const staying = countStaying(this.tables)
    if (staying === this.tables.length) return
    const sort = new ExternalSort()
    try {
      for await (const run of this.entriesOf(this.tables.slice(staying))) {
        this.context.signal.throwIfAborted()
        const {count, keys, keyStarts, keyEnds, values, valueStarts, valueEnds} = run
        for (let at = 0; at < count; at++) {
          const tag = keys[keyEnds[at]] === DELETE ? DELETED : 0
          sort.addRanges(keys, keyStarts[at], keyEnds[at], values, valueStarts[at], valueEnds[at], tag)
        }
      }
      await this.putOn(this.tables.slice(0, staying), rowsIn(sort))
    } finally {
      sort.close()
    }
  }

  /** `storedOffset` goes into the database's own `offsets` family. */
  async store(files: GrowingFiles, storedOffset?: Offset): Promise<void> {
    const {path, scratch} = this.place
    const families = numberFamilies([this.family, ...(storedOffset ? [OFFSETS_FAMILY] : [])])
    const offsets = storedOffset ? await this.writeOffset(storedOffset, families.at(-1)!) : []
    const tablesOf = (name: string): readonly StackedTable[] =>
      name === this.family ? this.tables : name === OFFSETS_FAMILY ? offsets : []
    const added: SourceFile[] = []
    const add = (name: string, bytes: number): unknown =>
      added.push({path: `${path}/${name}`, location: locateLocal(join(scratch, name)), bytes})
    for (const [name, data] of describingFiles(
      families.map((family) => ({...family, tables: tablesOf(family.name)})),
    )) {
      writeFileSync(join(scratch, name), data)
      add(name, data.length)
    }
    for (const {number, bytes} of [...this.tables, ...offsets]) {
      if (this.written.has(number)) add(fileName(number, 'sst'), bytes)
      else files.keep(`${path}/${fileName(number, 'sst')}`)
    }
    await files.add(added)
  }

  private get family(): string {
    return this.place.blueprint.hasTimestamps ? FAMILY.timestamped : FAMILY.plain
  }

  private readonly nextNumber = (): number => {
    this.written.add(++this.lastNumber)
    return this.lastNumber
  }

  private async putOn(below: readonly StackedTable[], rows: Iterable<TableRows>): Promise<void> {
    const {blueprint, path, scratch} = this.place
    const base = {...PORTABLE_FORMAT, level: blueprint.level, compression: blueprint.compression}
    const format = below.length === 0 ? base : overlayFormat(below.at(-1)!.sequence + 1, base)
    const copier = new ComparingCopier(this.context)
    const batches = below.length === 0 ? withoutDeletes(rows) : rows
    const pass = copier.records({name: path, batches, readBack: () => this.entriesOf(written)})
    const family = numberFamilies([this.family]).at(-1)!
    const written = await writeTables({directory: scratch, family, format, nextNumber: this.nextNumber}, pass)
    await copier.compare()
    this.tables = [...below, ...written]
  }

  private writeOffset(entry: Offset, family: {id: number; name: string}): Promise<StackedTable[]> {
    const value = Buffer.alloc(8)
    value.writeBigInt64BE(BigInt(entry.offset))
    const destination = {directory: this.place.scratch, family, format: overlayFormat(0), nextNumber: this.nextNumber}
    return writeTables(destination, toBatches([{key: Buffer.from(topicPartition(entry)), value}]))
  }

  /** Table by table, with their deletes. */
  private async *entriesOf(tables: readonly StackedTable[]): AsyncGenerator<RecordBatch> {
    const {path, scratch, earlier} = this.place
    for (const {number, bytes} of tables) {
      const directory = this.written.has(number) ? locateLocal(scratch) : earlier!.child(path)
      const reader = await directory.child(fileName(number, 'sst')).open(bytes)
      try {
        yield* scanTableFile(await TableFile.open(reader), reader, {reverse: false, pace: PACE})
      } finally {
        await reader.close()
      }
    }
  }
}

/**
 * How many tables, from the bottom, stay as they are while the rest are merged. Merging only layers of like size
 * keeps what is uploaded in proportion to what is new.
 */
export function countStaying(tables: readonly Pick<StackedTable, 'sequence' | 'bytes'>[]): number {
  const inBase = tables.filter(({sequence}) => sequence === 0).length
  const bytesOf = (from: number, to?: number): number => sum(tables.slice(from, to), ({bytes}) => bytes)
  const overlays = tables.length - inBase
  if (overlays > 2 && bytesOf(inBase) > MERGE_RATIO * bytesOf(0, inBase)) return 0
  if (overlays <= MOST_OVERLAYS) return tables.length
  let staying = tables.length - 2
  while (staying > inBase && tables[staying - 1].bytes <= MERGE_RATIO * bytesOf(staying)) staying--
  return staying
}

function* rowsIn(sort: ExternalSort): Generator<TableRows> {
  for (const batch of sort.sorted({lastOnly: true})) yield {...batch, deleted: new Uint8Array(batch.tags)}
}
