import {openDirectory, type Database} from '../../../../backends/rocksdb/database.js'
import {locateLocal} from '../../../../backends/storage/locate.js'
import type {Shift} from '../../../system/threads/index.js'
import {runPiece, type Piece, type PieceResult} from './piece.js'

/** The main thread holds the lock, so a database opens here as it did there. */
export default function openShift(): Shift<Piece, PieceResult> {
  let last: {source: string; database: Database} | undefined
  return {
    async *run(piece, context) {
      const {source} = piece
      if (last?.source !== source) last = {source, database: await openDirectory(locateLocal(source))}
      yield await runPiece(piece, last.database, undefined, context)
    },
  }
}
