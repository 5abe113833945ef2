import {withFile} from '../../../lib/model/file-access.js'
import type {FileReader} from '../../../lib/model/storage.js'
import {clipRun, writeSequence, type KeyRange, type RangeTombstone} from '../entries.js'
import {loadTable, rememberTable, type LiveTable} from '../live-table.js'
import type {Memtable} from '../log/memtable.js'
import {scanTableFile, type Pace, type TableScan} from '../table/table-scan.js'
import type {RunSource} from './merge.js'
import type {RangeDeletions} from './range-deletions.js'

export interface SourceSettings extends KeyRange {
  readonly reverse: boolean
  readonly expected: number | undefined
  /** Scans of the other keys come before and after this one, if there are other keys. */
  readonly isOfFullPass: boolean
  readonly remote: boolean
  readonly deletions: RangeDeletions
}

// Beyond this many sources, files are opened for each read.
const MAX_DESCRIPTORS = 32
const BLOCK_BYTES = 4096
const LIKELY_RECORD_BYTES = 128

/** One source for each chain of SSTs that do not overlap, so that a whole level has one file open at a time. */
export function tableSources(tables: readonly LiveTable[], settings: SourceSettings): RunSource[] {
  const {from, before, reverse} = settings
  const chains: LiveTable[][] = []
  const wanted = tables.filter(
    (table) => (!from || table.before.compare(from) > 0) && (!before || table.from.compare(before) < 0),
  )
  for (const table of wanted.sort((a, b) => a.from.compare(b.from))) {
    const chain = chains.find((candidate) => candidate.at(-1)!.before.compare(table.from) <= 0)
    if (chain) chain.push(table)
    else chains.push([table])
  }
  const scan = {from, before, reverse, pace: choosePace(chains.length, settings)}
  return chains.map(async function* (chain) {
    for (const live of reverse ? chain.reverse() : chain) {
      const reader = chains.length > MAX_DESCRIPTORS ? await reopeningReader(live) : await live.file.open()
      try {
        yield* readTable(live, reader, scan, settings)
      } finally {
        await reader.close()
      }
    }
  })
}

export async function* memtableSource(memtable: Memtable, settings: SourceSettings): RunSource {
  settings.deletions.add(memtable.tombstones)
  for (const whole of settings.reverse ? memtable.runs().toReversed() : memtable.runs()) {
    const run = clipRun(whole, settings)
    if (run.count > 0) yield run
  }
}

/** All sources together hold a bounded number of bytes. */
function choosePace(sources: number, {remote, expected}: SourceSettings): Pace {
  const [budget, largest] = remote ? [16 << 20, 4 << 20] : [4 << 20, 512 << 10]
  const mostBytes = Math.max(Math.min(Math.floor(budget / sources), largest), BLOCK_BYTES)
  const firstBytes = expected === undefined ? mostBytes / 4 : Math.max((expected * LIKELY_RECORD_BYTES) / sources, 1)
  return {firstBytes: Math.min(firstBytes, mostBytes), mostBytes, ahead: sources > MAX_DESCRIPTORS ? 0 : remote ? 2 : 1}
}

async function* readTable(live: LiveTable, reader: FileReader, scan: TableScan, settings: SourceSettings): RunSource {
  const table = await loadTable(live, reader)
  const sequence = table.properties.isIngested ? live.largestSequence : undefined
  try {
    settings.deletions.add((await table.rangeTombstones(reader)).map((stored) => asListed(stored, live, sequence)))
    for await (const run of scanTableFile(table, reader, scan)) {
      if (sequence) for (const trailer of run.keyEnds) writeSequence(run.keys, trailer, sequence)
      yield run
    }
    // A full pass vouches for the whole file, as RocksDB would trip over a damaged filter.
    if (settings.isOfFullPass && (!scan.before || live.before.compare(scan.before) <= 0))
      await table.verifyMetaBlocks(reader)
  } finally {
    rememberTable(live, table)
  }
}

/** A tombstone counts only within its file's range: beyond it, compaction may have reset newer entries' sequence. */
function asListed(tombstone: RangeTombstone, live: LiveTable, sequence = tombstone.sequence): RangeTombstone {
  const from = tombstone.from.compare(live.from) < 0 ? live.from : tombstone.from
  const before = tombstone.before.compare(live.before) > 0 ? live.before : tombstone.before
  return {from, before, sequence}
}

async function reopeningReader({file}: LiveTable): Promise<FileReader> {
  return {
    address: await withFile(file.open(), async (reader) => reader.address),
    bytes: file.bytes,
    read: (offset, length) => withFile(file.open(), (reader) => reader.read(offset, length)),
    async close() {},
  }
}
