import {survivable} from '../../lib/model/errors.js'
import {withFile} from '../../lib/model/file-access.js'
import {sum} from '../../lib/model/quantities.js'
import type {KeyRange} from './entries.js'
import {type LiveTable, loadTable} from './live-table.js'
import type {FamilyVersion, Version} from './version.js'

/** A split opens every file that overlaps it, which must stay a small part of its work. */
const OVERLAPS_A_SPLIT = 16
/** Each thread would hold the logs in memory. */
export const MOST_SHARED_LOG_BYTES = 32 << 20

const listings = new WeakMap<FamilyVersion, string>()

/** Equal for two readings of a database only if they found the same files, and the same writes in the logs. */
export async function viewOfFamily(family: FamilyVersion, version: Version): Promise<string | undefined> {
  if (version.source.remote || sum(version.logs, ({file}) => file.bytes) > MOST_SHARED_LOG_BYTES) return undefined
  const describe = ({number, bytes, largestSequence, uniqueId, file}: LiveTable): string =>
    [number, bytes, largestSequence, uniqueId ?? file.modifiedAt].join(':')
  if (!listings.has(family)) listings.set(family, family.tables.map(describe).join())
  const {memtables, firstSequence} = await version.replay()
  const {entries, bytes} = memtables.get(family.id) ?? {}
  return [listings.get(family), firstSequence, entries, bytes].join(' ')
}

/** Ascending keys that cut a family into ranges of about `bytes` before compression. */
export async function cutKeys({tables, blobFiles}: FamilyVersion, bytes: number): Promise<Buffer[]> {
  const spine = spineOf(tables)
  const overlap = sum(tables, (table) => table.bytes) / sum(spine, (table) => table.bytes)
  const blobShare = sum(blobFiles, (blobs) => blobs.bytes) / sum(tables, (table) => table.bytes)
  const splitBytes = bytes * Math.max(overlap / OVERLAPS_A_SPLIT, 1)
  const cuts: Buffer[] = []
  let pending = 0
  for (const live of spine) {
    try {
      const table = await loadTable(live)
      const splits = (overlap * (table.properties.rawBytes + blobShare * live.bytes)) / splitBytes
      if (pending >= 0.5) cuts.push(live.from)
      pending = (pending >= 0.5 ? 0 : pending) + splits
      if (splits < 1.5) continue
      const keys = await withFile(live.file.open(), (reader) => table.evenKeys(reader, Math.round(splits)))
      for (const key of keys) if (key.compare(cuts.at(-1) ?? live.from) > 0) cuts.push(key)
    } catch (error) {
      // The scan reports this where it gets there.
      survivable(error)
    }
  }
  // A damaged index may give any keys, and ranges that overlapped would repeat records.
  return cuts.sort((a, b) => a.compare(b))
}

/** The ranges that cuts leave, from the least key to the greatest. */
export function rangesBetween(cuts: readonly Buffer[]): KeyRange[] {
  return [...cuts, undefined].map((before, index) => ({from: cuts[index - 1], before}))
}

export function intersect(a: KeyRange, b: KeyRange): KeyRange {
  return {
    from: a.from && b.from && a.from.compare(b.from) < 0 ? b.from : (a.from ?? b.from),
    before: a.before && b.before && a.before.compare(b.before) > 0 ? b.before : (a.before ?? b.before),
  }
}

/** Large files that do not overlap, in key order. The keys of the others are taken to be spread like theirs. */
function spineOf(tables: readonly LiveTable[]): LiveTable[] {
  const spine: LiveTable[] = []
  for (const table of tables.toSorted((a, b) => b.bytes - a.bytes)) {
    const at = spine.findLastIndex(({from}) => from.compare(table.before) < 0)
    if (at < 0 || spine[at].before.compare(table.from) <= 0) spine.splice(at + 1, 0, table)
  }
  return spine
}
