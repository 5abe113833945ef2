import type {OpenShift} from '../../system/threads/index.js'
import {PinnedTables, type Reopening} from '../pieces/reopening.js'
import type {TablePiece} from '../pieces/table-pieces.js'
import {type Counted, tallyPiece} from './tally.js'

const open: OpenShift<Reopening, TablePiece, Counted> = async (reopening) => {
  const pinned = await PinnedTables.reopen(reopening)
  return {
    run: (piece, context) => tallyPiece(pinned.tables[piece.table], piece.split, context),
    accepts: ({table}) => pinned.isAsPinned(table),
    close: pinned.close,
  }
}

export default open
