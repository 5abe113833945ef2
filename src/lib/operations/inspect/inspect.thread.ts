import type {OpenShift} from '../../system/threads/index.js'
import {type CodecNames, PinnedCodecs} from '../pieces/pinned-codecs.js'
import {PinnedTables, type Reopening} from '../pieces/reopening.js'
import type {TablePiece} from '../pieces/table-pieces.js'
import type {CodecSettings} from '../records/codec-choice.js'
import {type Counted, tallyPiece} from './tally.js'

export interface InspectSetup {
  readonly reopening: Reopening
  readonly settings: CodecSettings
  readonly codecNames: CodecNames
}

const open: OpenShift<InspectSetup, TablePiece, Counted> = async ({reopening, settings, codecNames}) => {
  const pinned = await PinnedTables.reopen(reopening)
  const codecs = new PinnedCodecs(pinned, settings, codecNames)
  return {
    run: (piece, context) => tallyPiece(pinned.tables[piece.table], piece.split, codecs.choice, context),
    accepts: async ({table}) => (await pinned.isAsPinned(table)) && (await codecs.areAsPinned(table)),
    close: pinned.close,
  }
}

export default open
