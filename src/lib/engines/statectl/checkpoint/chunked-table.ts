import {createHash} from 'node:crypto'
import {sum} from '../../../model/quantities.js'
import {filterRecords, isDelete, pickRecords, type RecordBatch} from '../../../model/records.js'
import type {KeyRun, ScanQuery, Split, Table} from '../../../model/table.js'
import {tableDescribed} from '../../../rewrite/storable.js'
import {decodeChunk} from './chunk-format.js'
import {parseObjectName} from './layout.js'
import type {Chunk, StoredTable} from './manifest.js'
import {readAhead, type ObjectReader} from './object-reader.js'

const CHUNKS_AHEAD = 8

/** A table that a checkpoint holds as records. `isShared`: several threads may read it. */
export function chunkedTable(stored: StoredTable, objects: ObjectReader, isShared = false): Table {
  const {kind, order, chunks = []} = stored
  // The same bytes mean the same records only under the same kind and encodings.
  const meaning = [kind, stored.keyEncoding, stored.valueEncoding].join()
  const runOf = (chunk: Chunk): KeyRun => ({
    ...boundsOf(chunk),
    digest: `${meaning}:${parseObjectName(chunk.object)!.hash}`,
  })
  return {
    ...tableDescribed(stored),
    order,
    diskBytes: sum(chunks, ({object}) => parseObjectName(object)!.storedBytes),
    scan: (query) => scanChunks(stored, query, objects),
    estimate: async () => (kind === 'versioned' ? {} : {records: sum(chunks, ({records}) => records)}),
    async fingerprint() {
      const hash = createHash('sha256')
      for (const chunk of chunks) hash.update(runOf(chunk).digest)
      return `checkpoint:${hash.digest('hex')}`
    },
    view: async () => (isShared ? chunks.map(({object}) => object).join() : undefined),
    splits: async (bytes) => (isShared ? splitChunks(chunks, bytes) : []),
    keyRuns: order === 'key' ? async () => chunks.map(runOf) : undefined,
  }
}

function splitChunks(chunks: readonly Chunk[], bytes: number): Split[] {
  const splits: Split[] = []
  let [first, gathered] = [0, 0]
  for (const [index, chunk] of chunks.entries()) {
    if ((gathered += chunk.bytes) < bytes && index + 1 < chunks.length) continue
    splits.push({parts: [first, index + 1]})
    ;[first, gathered] = [index + 1, 0]
  }
  return splits
}

async function* scanChunks(
  {kind, chunks = []}: StoredTable,
  query: ScanQuery,
  objects: ObjectReader,
): AsyncGenerator<RecordBatch> {
  const {from, to, reverse, allVersions, deletes, split} = query
  const wanted = chunks.slice(...(split?.parts ?? [])).filter((chunk) => {
    const {firstKey, lastKey} = boundsOf(chunk)
    return !(from && lastKey.compare(from) < 0) && !(to && firstKey.compare(to) > 0)
  })
  const read = async (chunk: Chunk): Promise<RecordBatch> =>
    decodeChunk(await objects.read(chunk), chunk.records, objects.addressOf(chunk))
  for await (const all of readAhead(reverse ? wanted.reverse() : wanted, CHUNKS_AHEAD, read)) {
    const isWanted = (index: number): boolean =>
      allVersions ? deletes || !isDelete(all, index) : all.details?.[index]?.validTo === undefined
    const batch = kind === 'versioned' ? filterRecords(all, isWanted) : all
    const {count} = batch
    if (count > 0)
      yield reverse
        ? pickRecords(
            batch,
            Array.from({length: count}, (_, index) => count - 1 - index),
          )
        : batch
  }
}

function boundsOf({firstKey, lastKey}: Chunk): Pick<KeyRun, 'firstKey' | 'lastKey'> {
  return {firstKey: Buffer.from(firstKey, 'base64'), lastKey: Buffer.from(lastKey, 'base64')}
}
