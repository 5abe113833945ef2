import {mapConcurrently} from '../../../model/collections.js'
import type {Context} from '../../../model/context.js'
import {withFile} from '../../../model/file-access.js'
import {sum} from '../../../model/quantities.js'
import {countDeletes} from '../../../model/records.js'
import {type Table, type TableInfo} from '../../../model/table.js'
import type {SourceFile} from '../../../model/writer.js'
import {describeTable, storableBatches} from '../../../rewrite/storable.js'
import {Chunker, type CutChunk} from './chunker.js'
import type {Chunk, Piece, StoredFile, StoredTable} from './manifest.js'
import type {ObjectWriter} from './object-writer.js'

// What these functions return is filled in as objects are stored, and is whole once the writer has finished.

const PIECE_BYTES = 4 << 20
/** A request costs more than this many bytes in every manifest. */
const MOST_INLINE_BYTES = 512

export async function captureFiles(
  files: readonly SourceFile[],
  writer: ObjectWriter,
  context: Context,
): Promise<StoredFile[]> {
  const progress = context.progress(
    'Checkpointing',
    'bytes',
    sum(files, ({bytes}) => bytes),
  )
  const stored = await mapConcurrently(files, files[0]?.location.storage.remote ? 4 : 1, ({path, location, bytes}) =>
    withFile(location.open(bytes), async (file): Promise<StoredFile> => {
      if (file.bytes <= MOST_INLINE_BYTES) return {path, content: (await file.read(0, file.bytes)).toString('base64')}
      const pieces: Piece[] = []
      for (let offset = 0; offset < file.bytes; offset += PIECE_BYTES) {
        context.signal.throwIfAborted()
        const length = Math.min(PIECE_BYTES, file.bytes - offset)
        await writer.add(
          await file.read(offset, length),
          (object) => (pieces[offset / PIECE_BYTES] = {object, bytes: length}),
        )
        progress.advance(length)
      }
      return {path, pieces}
    }),
  )
  progress.finish()
  return stored
}

export async function captureTables(
  tables: readonly Table[],
  writer: ObjectWriter,
  context: Context,
): Promise<StoredTable[]> {
  const progress = context.progress('Checkpointing', 'records')
  const stored: StoredTable[] = []
  for (const table of tables) {
    const chunker = new Chunker(table.keyless ?? false)
    const chunks: Chunk[] = []
    let count = 0
    let deletes = 0
    const store = async (cut: readonly CutChunk[]): Promise<void> => {
      for (const {content, records, firstKey, lastKey} of cut) {
        const index = count++
        const rest = {
          bytes: content.length,
          records,
          firstKey: firstKey.toString('base64'),
          lastKey: lastKey.toString('base64'),
        }
        await writer.add(content, (object) => (chunks[index] = {object, ...rest}))
      }
    }
    for await (const batch of storableBatches(table)) {
      context.signal.throwIfAborted()
      await store(chunker.add(batch))
      deletes += countDeletes(batch)
      progress.advance(batch.count)
    }
    await store(chunker.finish())
    stored.push({
      ...describeTable(table),
      order: table.order === 'key' && !chunker.isSorted ? 'none' : table.order,
      chunks,
      deletes: deletes || undefined,
    })
  }
  progress.finish()
  return stored
}

/** For a table that is stored as its engine's files: enough to say what the checkpoint holds without opening them. */
export function outlineTable({application, store, partition, kind, offsets, position, order}: TableInfo): StoredTable {
  return {application, store, partition, kind, offsets, position, order}
}
