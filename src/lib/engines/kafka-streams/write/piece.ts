import {join} from 'node:path'
import type {Database} from '../../../../backends/rocksdb/database.js'
import type {KeyRange} from '../../../../backends/rocksdb/entries.js'
import {fileName} from '../../../../backends/rocksdb/files.js'
import type {TableFormat} from '../../../../backends/rocksdb/write/layout.js'
import type {FamilyId} from '../../../../backends/rocksdb/write/properties.js'
import {openWritten} from '../../../../backends/rocksdb/write/read-back.js'
import {writeTables, type WrittenTable} from '../../../../backends/rocksdb/write/tables.js'
import {locateLocal} from '../../../../backends/storage/locate.js'
import type {Context} from '../../../model/context.js'
import type {RecordBatch} from '../../../model/records.js'
import type {Copier, Pass, Rows} from '../../../model/writer.js'
import {ComparingCopier} from '../../../rewrite/copier.js'
import {buildPiece} from '../../../rewrite/piece.js'
import {LATEST_PREFIX, scanVersioned} from '../records/versioned.js'
import {currentVersions, type Findings, type Versioning} from './current-versions.js'
import type {History} from './history.js'
import {latestRows, type TimedBatch} from './latest-rows.js'

/** What one range of a database's keys becomes in one column family of the new one. Plain data. */
export interface Piece {
  /** Of the table, for messages. */
  readonly name: string
  /** The old database's directory. */
  readonly source: string
  readonly family: FamilyId
  readonly range: KeyRange
  /** Absent: the rows of the old family of that name are copied as they are. */
  readonly versioning?: Versioning
  /** Absent: the rows are only counted. */
  readonly target?: PieceTarget
}

export interface PieceTarget {
  readonly directory: string
  readonly format: TableFormat
  /** Its files take every `step`th number from this one. */
  readonly firstNumber: number
  readonly step: number
}

export interface PieceResult extends Findings {
  /** History is not counted. */
  records: number
  /** Of their keys and values. */
  bytes: number
  tables: readonly WrittenTable[]
}

/** A history goes with the first range, since its rows come before every current version. */
export async function runPiece(
  piece: Piece,
  source: Database,
  history: History | undefined,
  context: Context,
): Promise<PieceResult> {
  const {name, family, range, versioning, target} = piece
  const result: PieceResult = {records: 0, bytes: 0, untimed: 0, withHeaders: 0, tables: []}
  const batches = versioning
    ? currentVersions({name, source, range, history, ...versioning}, result)
    : source.families.get(family.name)!.scan({split: range})
  if (!target) {
    const {records, bytes} = await new ComparingCopier(context).measure({name, batches})
    return {...result, records, bytes}
  }

  const {directory, format, firstNumber, step} = target
  let written: Promise<Database> | undefined
  const through = (copier: Copier, rows: Rows, scan: (database: Database) => AsyncIterable<RecordBatch>): Pass =>
    copier.records({
      ...rows,
      async *readBack() {
        yield* scan(await (written ??= openWritten(locateLocal(directory), {...family, tables: result.tables})))
      },
    })
  async function* newRows(copier: Copier): AsyncGenerator<RecordBatch> {
    if (history) {
      const rows = {name: `the history of ${name}`, batches: history.storedRows()}
      yield* through(copier, rows, ({families}) => families.get(family.name)!.scan({before: LATEST_PREFIX}))
    }
    // Versions are read back as Kafka would read them.
    const pass = through(copier, {name, batches}, (database) =>
      versioning ? scanVersioned(database, {}) : database.families.get(family.name)!.scan(),
    )
    for await (const batch of pass) yield versioning ? latestRows(batch as TimedBatch) : batch
    Object.assign(result, {records: pass.records, bytes: pass.bytes})
  }
  await buildPiece(context, async (copier) => {
    let files = 0
    const nextNumber = (): number => firstNumber + step * files++
    result.tables = await writeTables({directory, family, format, nextNumber}, newRows(copier))
    return result.tables.map(({number}) => join(directory, fileName(number, 'sst')))
  })
  return result
}
