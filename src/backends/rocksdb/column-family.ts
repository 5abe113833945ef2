import {keyAfter} from '../../lib/model/bytes.js'
import {mapConcurrently} from '../../lib/model/collections.js'
import {damaged, hasCode, StatectlError} from '../../lib/model/errors.js'
import {sum} from '../../lib/model/quantities.js'
import {keyAt, valueAt, type RecordBatch} from '../../lib/model/records.js'
import {blobCompression} from './blob-files.js'
import {type KeyRange} from './entries.js'
import {loadTable, type LiveTable} from './live-table.js'
import {findDelimiter} from './merge-operator.js'
import {mergeSources} from './scan/merge.js'
import {RangeDeletions} from './scan/range-deletions.js'
import {memtableSource, type SourceSettings, tableSources} from './scan/sources.js'
import {cutKeys, intersect, viewOfFamily} from './splits.js'
import {summariseFamily, type FamilyStatistics} from './statistics.js'
import type {FamilyVersion, Version} from './version.js'

/** The bounds are exact. */
export interface FamilyQuery extends KeyRange {
  /** Inclusive, where `before` is exclusive. */
  readonly to?: Buffer
  readonly reverse?: boolean
  /** About how many records the caller will take. */
  readonly expected?: number
  /** Narrows the scan, as one of several that together make a full pass and vouch for every file. */
  readonly split?: KeyRange
}

/** Shared by a database's families, so that all move on together when its files change. */
export interface VersionHolder {
  current: Version
  /** Absent where files never change. */
  readonly reread?: () => Promise<Version>
}

const CONCURRENT_FILES = 8
const MAX_REOPENS = 10
const GLANCE_ROWS = 20_000

export class ColumnFamily {
  readonly name: string
  /** Of its live SSTs and blob files. */
  readonly diskBytes: number
  readonly tableCount: number
  /** The highest level that holds an SST, or 0. */
  readonly deepestLevel: number
  readonly blobFileCount: number
  /** Why it cannot be read: a missing file, or a feature that we lack. Every method throws this. */
  readonly error: StatectlError | undefined
  private readonly id: number
  /** Known once a scan has gone through all of it. */
  private liveRows: number | undefined
  private knownStatistics: FamilyStatistics | undefined

  constructor(
    family: FamilyVersion,
    private readonly versions: VersionHolder,
  ) {
    this.id = family.id
    this.name = family.name
    this.diskBytes = sum([...family.tables, ...family.blobFiles], ({file}) => file.bytes)
    this.blobFileCount = family.blobFiles.length
    this.tableCount = family.tables.length
    this.deepestLevel = family.tables.reduce((deepest, {level}) => Math.max(deepest, level), 0)
    this.error = family.error
  }

  /** Live records in key order. If compaction deletes a file first, it goes on after its last key in the new files. */
  async *scan(query: FamilyQuery = {}): AsyncGenerator<RecordBatch> {
    const {to, reverse = false, expected, split} = query
    let {from, before} = intersect(query, split ?? {})
    const isWhole = !from && !before && !to
    const isOfFullPass = !query.from && !query.before && !to && expected === undefined
    let rows = 0
    if (to && (!before || to.compare(before) < 0)) before = keyAfter(to)
    for (let reopens = 0; !from || !before || from.compare(before) < 0; reopens++) {
      const version = this.versions.current
      try {
        for await (const batch of await this.merge(version, {from, before, reverse, expected, isOfFullPass})) {
          if (reverse) before = keyAt(batch, batch.count - 1)
          else from = keyAfter(keyAt(batch, batch.count - 1))
          reopens = 0
          rows += batch.count
          yield batch
        }
        if (isWhole) this.liveRows = rows
        return
      } catch (error) {
        await this.reopenAfter(error, version, reopens)
      }
    }
  }

  async get(key: Buffer): Promise<Buffer | undefined> {
    for await (const batch of this.scan({from: key, to: key, expected: 1})) return valueAt(batch, 0)
    return undefined
  }

  async countRows(): Promise<number> {
    if (this.liveRows === undefined) for await (const batch of this.scan()) void batch
    return this.liveRows ?? 0
  }

  /** True if it has a tombstone, or an overwritten value among its first rows. False proves nothing. */
  async showsDeadRows(): Promise<boolean> {
    if ((await this.statistics()).deletions > 0) return true
    let [rows, hasMet] = [0, false]
    const query = {reverse: false, expected: GLANCE_ROWS, isOfFullPass: false}
    for await (const {count} of await this.merge(this.versions.current, query, () => (hasMet = true)))
      if (hasMet || (rows += count) >= GLANCE_ROWS) break
    return hasMet
  }

  /** From table properties, with one small read a file. */
  async statistics(): Promise<FamilyStatistics> {
    return (this.knownStatistics ??= await this.withFiles(async ({tables, blobFiles}, version) => {
      const described = await mapConcurrently(
        tables,
        CONCURRENT_FILES,
        async (live) => (await loadTable(live)).properties,
      )
      const blobs = await mapConcurrently(blobFiles, CONCURRENT_FILES, async ({file, bytes, garbageBytes}) => ({
        liveBytes: bytes - garbageBytes,
        compression: await blobCompression(file),
      }))
      return summariseFamily(described, blobs, (await version.replay()).memtables.get(this.id))
    }))
  }

  /** Equal only for copies of the same files. Undefined if a file has no identity or writes are still in the log. */
  fingerprint(): Promise<string | undefined> {
    return this.withFiles(async ({tables}, version) => {
      if ((await version.replay()).memtables.has(this.id)) return undefined
      const identities = await mapConcurrently(tables, CONCURRENT_FILES, identify)
      if (identities.includes(undefined)) return undefined
      // Loaded here, since an import would slow the start of every read.
      const {createHash} = process.getBuiltinModule('node:crypto')
      return createHash('sha256').update(identities.sort().join('\n')).digest('hex')
    })
  }

  /** As `Table.view`. */
  view(): Promise<string | undefined> {
    return this.withFiles(viewOfFamily)
  }

  /** Ascending keys that cut it into ranges of about `bytes`. None in a remote one, whose blocks would be fetched twice. */
  cutKeys(bytes: number): Promise<Buffer[]> {
    return this.withFiles(async (files, {source}) => (source.remote ? [] : cutKeys(files, bytes)))
  }

  private async merge(
    version: Version,
    query: Omit<SourceSettings, 'remote' | 'deletions'>,
    onDeadRows?: () => void,
  ): Promise<AsyncIterable<RecordBatch>> {
    const {source} = version
    const {tables} = this.filesIn(version)
    const memtable = (await version.replay()).memtables.get(this.id)
    const deletions = new RangeDeletions(query.reverse)
    const settings = {...query, remote: source.remote ?? false, deletions}
    const sources = [...(memtable ? [memtableSource(memtable, settings)] : []), ...tableSources(tables, settings)]
    return mergeSources(sources, {
      ...settings,
      source,
      onDeadRows,
      findDelimiter: () => findDelimiter(source, this.name, tables),
    })
  }

  private async withFiles<T>(work: (files: FamilyVersion, version: Version) => Promise<T>): Promise<T> {
    for (let reopens = 0; ; reopens++) {
      const version = this.versions.current
      try {
        return await work(this.filesIn(version), version)
      } catch (error) {
        await this.reopenAfter(error, version, reopens)
      }
    }
  }

  private filesIn({families, source}: Version): FamilyVersion {
    const family = families.find(({id, name}) => id === this.id && name === this.name)
    if (!family) throw changedUnderUs(source.address)
    if (family.error) throw family.error
    return family
  }

  /** Throws the error again unless it is a file that vanished from a directory. */
  private async reopenAfter(error: unknown, version: Version, reopens: number): Promise<void> {
    if (!hasCode(error, 'NOT_FOUND')) throw error
    const {reread} = this.versions
    if (!reread) throw damaged((error as StatectlError).file ?? version.source.address, 'is missing', error)
    if (reopens >= MAX_REOPENS) throw changedUnderUs(version.source.address)
    if (this.versions.current === version) this.versions.current = await reread()
  }
}

export function changedUnderUs(address: string): StatectlError {
  const hint = 'Try again, or read a copy or a stopped instance.'
  return new StatectlError('IN_USE', `${address} is changing faster than it can be read`, {hint, file: address})
}

async function identify(live: LiveTable): Promise<string | undefined> {
  let identity = live.uniqueId
  if (identity === undefined) {
    const {sessionId, originalNumber, isIngested} = (await loadTable(live)).properties
    if (sessionId === undefined || (isIngested && originalNumber === 0)) return undefined
    identity = `${sessionId}/${originalNumber || live.number}`
  }
  return [identity, live.bytes, live.largestSequence, live.from.toString('hex'), live.before.toString('hex')].join(' ')
}
