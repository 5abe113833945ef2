import {PinnedCodecs, type CodecNames} from '../../operations/pieces/pinned-codecs.js'
import {PinnedTables, type Reopening} from '../../operations/pieces/reopening.js'
import type {TablePiece} from '../../operations/pieces/table-pieces.js'
import type {OpenShift} from '../../system/threads/index.js'
import {type Encoding, PieceEncoder, type PieceOutcome, type Rows} from './pieces.js'

export interface ExportSetup {
  readonly reopening: Reopening
  readonly codecNames: CodecNames
  readonly encoding: Encoding
}

const open: OpenShift<ExportSetup, TablePiece, Rows | PieceOutcome> = async ({reopening, codecNames, encoding}) => {
  const pinned = await PinnedTables.reopen(reopening)
  const codecs = new PinnedCodecs(pinned, encoding.query.codecs, codecNames)
  const encoder = new PieceEncoder(pinned.tables, codecs.choice, encoding)
  return {
    run: (piece, context) => encoder.run(piece, context),
    accepts: async ({table}) => (await pinned.isAsPinned(table)) && (await codecs.areAsPinned(table)),
    close: pinned.close,
  }
}

export default open
