import {open} from 'node:fs/promises'
import {locateLocal} from '../../../../backends/storage/locate.js'
import type {CarriedFile} from '../../../model/change.js'
import type {CheckpointContents} from '../../../model/checkpoint.js'
import {mapConcurrently} from '../../../model/collections.js'
import type {OpenOptions} from '../../../model/engine.js'
import {namingFile} from '../../../model/errors.js'
import {withFile} from '../../../model/file-access.js'
import {Location} from '../../../model/location.js'
import type {Snapshot} from '../../../model/snapshot.js'
import {chunkedTable} from './chunked-table.js'
import {FileTree, sizeOf} from './file-tree.js'
import {parseObjectName} from './layout.js'
import type {Manifest, Piece, StoredFile} from './manifest.js'
import {sha256} from './object-format.js'
import {readAhead, type ObjectReader} from './object-reader.js'

const PIECES_AHEAD = 3

/** What it takes to read inside one checkpoint. */
export interface Inside {
  readonly objects: ObjectReader
  readonly location: string
  readonly remote: boolean
}

export async function openContents(manifest: Manifest, inside: Inside, options: OpenOptions): Promise<Snapshot> {
  const {objects, location, remote} = inside
  const {files, createdAt, source, offsets} = manifest
  if (!files) {
    const tables = manifest.tables.map((table) => chunkedTable(table, objects, !remote))
    return {engine: source.engine, location, tables, offsets: offsets.length > 0 ? offsets : undefined}
  }
  const tree = new FileTree({location, createdAt}, files, objects, remote)
  const snapshot = await options.openTree(new Location(tree, ''), options)
  // Nothing in a checkpoint can be locked or changed.
  return {...snapshot, location, heldAt: undefined}
}

export function contentsOf(
  {source, isPartial, tables, offsets, files = []}: Manifest,
  {objects}: Inside,
): CheckpointContents {
  return {
    engine: source.engine,
    backend: source.backend,
    isPartial,
    tables: tables.map((table) => chunkedTable(table, objects)),
    offsets,
    files: files.map((file) => restorableFile(file, objects)),
  }
}

function restorableFile(file: StoredFile, objects: ObjectReader): CarriedFile {
  const {path, pieces = []} = file
  const content = file.content === undefined ? undefined : Buffer.from(file.content, 'base64')
  return {
    path,
    bytes: sizeOf(file),
    async writeTo(target, onWritten) {
      const handle = await open(target, 'wx')
      try {
        for await (const data of content
          ? [content]
          : readAhead(pieces, PIECES_AHEAD, (piece) => objects.read(piece))) {
          await handle.writeFile(data).catch(namingFile(target))
          onWritten(data.length)
        }
      } finally {
        await handle.close()
      }
    },
    async isAt(target) {
      const written = locateLocal(target)
      return content ? (await written.read()).equals(content) : holdsPieces(written, pieces)
    },
  }
}

function holdsPieces(location: Location, pieces: readonly Piece[]): Promise<boolean> {
  let end = 0
  const placed = pieces.map((piece) => ({...piece, offset: (end += piece.bytes) - piece.bytes}))
  return withFile(location.open(), async (file) => {
    if (file.bytes !== end) return false
    const matches = await mapConcurrently(placed, 2, async ({object, offset, bytes}) => {
      return (await sha256(await file.read(offset, bytes))) === parseObjectName(object)!.hash
    })
    return !matches.includes(false)
  })
}
