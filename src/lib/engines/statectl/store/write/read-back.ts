import {setImmediate as nextTurn} from 'node:timers/promises'
import {batchesOf} from '../../../../../backends/backend.js'
import type {Context} from '../../../../model/context.js'
import {sum} from '../../../../model/quantities.js'
import type {Split} from '../../../../model/table.js'
import type {Digest} from '../../../../model/writer.js'
import {RecordDigest} from '../../../../rewrite/digest.js'
import {EVERY_VERSION} from '../../../../rewrite/storable.js'
import {inThreads} from '../../../../system/threads/index.js'
import type {OpenData} from '../directory.js'
import {storeTable} from '../table.js'

/** Part of one space of new data: its records, where `table` says which entry of the catalog has them, or else its entries. */
export interface WrittenPiece {
  readonly space: number
  readonly table?: number
  readonly split: Split
}

/** Reads pieces with the ordinary reader, on as many threads as their size is worth. Returns the digests by space. */
export async function digestBack(
  {path, data, bytes}: {path: string; data: OpenData; bytes: number},
  pieces: readonly WrittenPiece[],
  context: Context,
): Promise<Map<number, Digest[]>> {
  const progress = context.progress(
    'Checking',
    'records',
    sum(pieces, ({split}) => split.rows ?? 0),
  )
  const run = (piece: WrittenPiece, context: Context): AsyncIterable<Digest> => digestPiece(path, data, piece, context)
  const digests = new Map(pieces.map(({space}): [number, Digest[]] => [space, []]))
  try {
    for await (const {piece, items} of inThreads(
      {thread: 'read-back', setup: path, pieces, bytes, onlyReads: true, run},
      context,
    )) {
      for await (const digest of items) digests.get(piece.space)!.push(digest)
      progress.advance(piece.split.rows ?? 0)
    }
    return digests
  } finally {
    progress.finish()
  }
}

export async function* digestPiece(
  address: string,
  {backend, catalog}: OpenData,
  {space, table, split}: WrittenPiece,
  context: Context,
): AsyncGenerator<Digest> {
  const digest = new RecordDigest()
  const batches =
    table === undefined
      ? batchesOf(backend, space, split)
      : storeTable({backend, now: -Infinity, address}, catalog.entries[table]).scan({...EVERY_VERSION, split})
  for await (const batch of batches) {
    context.signal.throwIfAborted()
    digest.add(batch)
  }
  // Entries are read with no wait, so Ctrl-C would otherwise not be heard.
  await nextTurn()
  yield digest.sums
}
