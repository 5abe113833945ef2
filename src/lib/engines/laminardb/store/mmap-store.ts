import {parse} from 'node:path/posix'
import {StatectlError} from '../../../model/errors.js'
import {openNeeded, withFile} from '../../../model/file-access.js'
import {Location} from '../../../model/location.js'
import type {Memo} from '../../../model/memo.js'
import type {Entry, FileReader} from '../../../model/storage.js'
import {plainInfo, type Table} from '../../../model/table.js'
import {formatAge} from '../../../bytes/times.js'
import {scanEntries} from './entries.js'
import {checkHeader, HEADER_BYTES, parseIndex, type StoreIndex} from './index-file.js'

const TAIL_BYTES_CHECKED = 64 << 10
// A copy writes the two files moments apart, in either order.
const CLOCK_SLACK_MS = 1000

/** The store replaces the last extension, so `state.db` and `state` share `state.idx`. */
export function indexOf(data: Location): Location {
  const directory = data.path.slice(0, -data.name.length)
  return new Location(data.storage, `${directory}${parse(data.name).name}.idx`)
}

/** Opens an `MmapStateStore`: a file of values, and an index that alone holds the keys. */
export async function openMmapStore(store: string, data: Location, dataEntry: Entry, memo?: Memo): Promise<Table> {
  const index = indexOf(data)
  const indexEntry = await index.stat()
  if (!indexEntry) throw missingIndex(data, index)
  const read = async (): Promise<StoreIndex> => parseIndex(index.toString(), await index.read())
  const stamp = `${indexEntry.bytes} ${indexEntry.modifiedAt}`
  const {shape, usedBytes, entries} = await (memo?.recall(index.toString(), stamp, read) ?? read())
  const doubts = await withFile(data.open(dataEntry.bytes), async (file) => {
    checkHeader(file.address, await file.read(0, Math.min(HEADER_BYTES, file.bytes)))
    return doubtsAbout(file, HEADER_BYTES + usedBytes, dataEntry.modifiedAt - indexEntry.modifiedAt)
  })
  const fragmentation = usedBytes === 0 ? 0 : 1 - entries.valueBytes / usedBytes
  return {
    state: 'readable',
    ...plainInfo(store, dataEntry.bytes + indexEntry.bytes, 'key'),
    facts: {format: 'MmapStateStore', indexShape: shape, usedBytes, fragmentation},
    warnings: doubts,
    async *scan(query) {
      yield* scanEntries(entries, await openNeeded(data), query, data.storage.remote)
    },
    estimate: async () => ({records: entries.count, deadShare: fragmentation}),
  }
}

async function doubtsAbout(data: FileReader, usedEnd: number, leadMs: number): Promise<string[]> {
  if (data.bytes < usedEnd) return [`${data.address} holds ${data.bytes} bytes, but its index needs ${usedEnd}.`]
  const tail = await data.read(usedEnd, Math.min(TAIL_BYTES_CHECKED, data.bytes - usedEnd))
  const signs = [
    ...(leadMs > CLOCK_SLACK_MS ? [`was changed ${formatAge(leadMs)} after it`] : []),
    ...(tail.some((byte) => byte !== 0) ? ['has bytes past its end (compaction also leaves those)'] : []),
  ]
  if (signs.length === 0) return []
  return [
    `The index looks older than its data: ${data.address} ${signs.join(', and ')}. ` +
      'Writes since the last flush are not shown, and after a compaction the values may be wrong.',
  ]
}

function missingIndex(data: Location, index: Location): StatectlError {
  return new StatectlError('DAMAGED', `${data.toString()}: its index ${index.toString()} is missing`, {
    file: index.toString(),
    hint: 'Only the index holds the keys, and only a flush writes it. Restore it from the same moment as the data file.',
  })
}
