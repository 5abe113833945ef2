import type {Migration} from '../../../model/change.js'
import type {ChangedTable} from '../../../model/outcome.js'
import {sum} from '../../../model/quantities.js'
import {tableName} from '../../../model/table.js'
import type {Copier} from '../../../model/writer.js'
import {dataFamilies, FAMILY} from '../records/families.js'
import {LATEST_PREFIX} from '../records/versioned.js'
import {OFFSETS_FAMILY} from '../stored-offsets.js'
import type {TaskStore} from '../task.js'
import type {History} from './history.js'
import {TIMESTAMP_BYTES} from './latest-rows.js'
import type {Partition} from './partitions.js'
import {largestOf, Rebuild, type NewFamily} from './rebuild.js'
import {bytesOnDisk, compressedShare, databaseBytes} from './sizes.js'

const ADDED_BYTES = LATEST_PREFIX.length + TIMESTAMP_BYTES

/** Writes one partition of a key-value store as Kafka's versioned store keeps it. */
export class Conversion {
  /** These two are set by `plan`. */
  rebuild!: Rebuild
  history: History | undefined
  readonly store: TaskStore
  /** From metadata. It counts dead rows too, so it may be far too high. */
  private guess = {rows: 0, payload: 0, share: 1}
  private builtBytes: number | undefined

  constructor(readonly partition: Partition) {
    this.store = partition.store
  }

  /** What the last pass over the source found. */
  get found(): Record<'records' | 'bytes' | 'untimed' | 'withHeaders', number> {
    const results = this.rebuild.resultsOf(FAMILY.plain)
    const total = (figure: keyof Conversion['found']): number => sum(results, (result) => result[figure])
    return {
      records: total('records'),
      bytes: total('bytes'),
      untimed: total('untimed'),
      withHeaders: total('withHeaders'),
    }
  }

  /** An estimate until the store is built. */
  get bytesAfter(): number {
    const {guess, found, rebuild} = this
    const current = rebuild.results
      ? databaseBytes(found.records, found.bytes + found.records * ADDED_BYTES)
      : databaseBytes(guess.rows, guess.payload)
    const earlier = this.history ? databaseBytes(this.history.size.rows, this.history.size.bytes) : 0
    return this.builtBytes ?? Math.ceil((current + earlier) * guess.share)
  }

  async plan({defaultTimestamp}: Migration, history: History | undefined): Promise<void> {
    const {id, format, segments} = this.store
    const {database} = segments[0]
    const from = dataFamilies(database)
    const versioning = {values: format.values, defaultTimestamp, isFromChangelog: history !== undefined}
    const families: NewFamily[] = [{name: FAMILY.plain, from, versioning}]
    // Only where the source has it: releases before 4.3 cannot open a database with this family.
    const offsets = database.families.get(OFFSETS_FAMILY)
    if (offsets) families.push({name: OFFSETS_FAMILY, from: [offsets]})
    this.history = history
    this.rebuild = await Rebuild.of(tableName(id), database, families, history)

    const figures = await Promise.all(from.map((family) => family.statistics()))
    const rows = sum(figures, ({entries, deletions}) => entries - deletions)
    const largest = largestOf(from)
    const share = largest ? await compressedShare(largest, this.rebuild.layout) : 1
    this.guess = {rows, payload: sum(figures, ({rawBytes}) => rawBytes) + rows * TIMESTAMP_BYTES, share}
  }

  /** After the pass that wrote its tables. */
  async finish(copier: Copier): Promise<void> {
    await this.rebuild.finish(copier)
    this.builtBytes = bytesOnDisk(this.rebuild.directory!)
  }

  report(): ChangedTable {
    const {store, found, history, bytesAfter} = this
    const counts = {records: found.records, versions: history?.counts.versions}
    return {...store.id, isChanged: true, ...counts, bytesBefore: store.diskBytes, bytesAfter}
  }
}
