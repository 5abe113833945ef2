import {unsupported} from '../../../model/errors.js'
import {bufferReader} from '../../../model/file-reader.js'
import type {Location} from '../../../model/location.js'
import type {FileReader} from '../../../model/storage.js'
import {plainInfo, type Table} from '../../../model/table.js'
import {alignUp, Archive} from '../rkyv.js'
import {Entries, scanEntries} from './entries.js'

const ROOT_BYTES = 24
const PAIR_BYTES = 16
const VERSION = 1

/**
 * A `StateSnapshot` has no magic, but its writer leaves no gaps: keys and values from byte 0, the pairs that point at
 * them, then the root. Three small reads check that those ends meet exactly.
 */
export async function isStateSnapshot(file: FileReader): Promise<boolean> {
  const rootAt = file.bytes - ROOT_BYTES
  if (rootAt < 0 || rootAt % 8 !== 0) return false
  const root = await file.read(rootAt, ROOT_BYTES)
  const [pairsAt, count] = [rootAt + root.readInt32LE(0), root.readUInt32LE(4)]
  if (pairsAt < 0 || alignUp(pairsAt + count * PAIR_BYTES, 8) !== rootAt || root.readUInt32LE(20) !== 0) return false
  if (count === 0) return pairsAt === 0 && root.readUInt32LE(16) === VERSION
  const lastValueAt = pairsAt + count * PAIR_BYTES - 8
  const [firstKey, lastValue] = [await file.read(pairsAt, 4), await file.read(lastValueAt, 8)]
  const valuesEnd = lastValueAt + lastValue.readInt32LE(0) + lastValue.readUInt32LE(4)
  return pairsAt + firstKey.readInt32LE(0) === 0 && alignUp(valuesEnd, 4) === pairsAt
}

export async function openStateSnapshot(store: string, location: Location): Promise<Table> {
  const file = location.toString()
  const archive = new Archive(await location.read(), file)
  const root = archive.root(ROOT_BYTES)
  const version = archive.u32(root + 16)
  if (version !== VERSION) throw unsupported(file, `version ${version} of LaminarDB's StateSnapshot`)
  const entries = inKeyOrder(readPairs(archive, root))
  return {
    state: 'readable',
    ...plainInfo(store, archive.bytes.length, 'key'),
    facts: {format: 'StateSnapshot', createdAt: Number(archive.bytes.readBigUInt64LE(root + 8) / 1_000_000n)},
    scan: (query) => scanEntries(entries, bufferReader(file, archive.bytes), query, false),
    estimate: async () => ({records: entries.count}),
  }
}

function readPairs(archive: Archive, root: number): Entries {
  const pairs = archive.vector(root, PAIR_BYTES)
  const entries = new Entries(archive.bytes, pairs.count)
  for (let index = 0, end = 0; index < pairs.count; index++) {
    const at = pairs.start + index * PAIR_BYTES
    const [key, value] = [archive.vector(at, 1), archive.vector(at + 8, 1)]
    if (key.start !== end || value.start !== end + key.count) {
      throw archive.damage(`entry ${index} does not begin where the one before it ends`)
    }
    end = value.start + value.count
    entries.add(key.start, key.count, value.start, value.count)
  }
  return entries
}

/** Only some stores write their keys sorted. Of equal keys the last wins, as in a restore. */
function inKeyOrder(entries: Entries): Entries {
  const indexes = Array.from({length: entries.count}, (_, index) => index)
  if (indexes.every((index) => index === 0 || entries.compare(index - 1, index) < 0)) return entries
  indexes.sort((a, b) => entries.compare(a, b))
  const {keys, keyStarts, keyEnds, valueOffsets, valueLengths} = entries
  const sorted = new Entries(keys, entries.count)
  for (const [at, index] of indexes.entries()) {
    if (at + 1 < indexes.length && entries.compare(index, indexes[at + 1]) === 0) continue
    sorted.add(keyStarts[index], keyEnds[index] - keyStarts[index], valueOffsets[index], valueLengths[index])
  }
  return sorted
}
