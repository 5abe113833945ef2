import type {OpenShift} from '../../system/threads/index.js'
import {type CodecNames, PinnedCodecs} from '../pieces/pinned-codecs.js'
import {PinnedTables, type Reopening} from '../pieces/reopening.js'
import type {CodecSettings} from '../records/codec-choice.js'
import {comparePiece, type Finding, type PairPiece, type PieceRequest} from './pieces.js'

export interface DiffSetup {
  readonly reopenings: readonly Reopening[]
  readonly request: PieceRequest
  readonly codecs: CodecSettings
  /** Of each side. Absent where a worker decodes nothing. */
  readonly codecNames?: readonly CodecNames[]
}

const open: OpenShift<DiffSetup, PairPiece, Finding> = async ({reopenings, request, codecs, codecNames}) => {
  const pinned: PinnedTables[] = []
  const close = async (): Promise<void> => void (await Promise.all(pinned.map((side) => side.close())))
  try {
    for (const reopening of reopenings) pinned.push(await PinnedTables.reopen(reopening))
  } catch (error) {
    await close()
    throw error
  }
  const chosen = pinned.map((tables, side) => new PinnedCodecs(tables, codecs, codecNames?.[side] ?? []))
  const sides = pinned.map(({tables}, side) => ({tables, choice: chosen[side].choice}))
  const isAsPinned = async (index: number | undefined, side: number): Promise<boolean> =>
    index === undefined || ((await pinned[side].isAsPinned(index)) && (!codecNames || chosen[side].areAsPinned(index)))
  return {
    run: (piece, context) => comparePiece(sides, piece, request, context),
    accepts: async ({tables}) => (await isAsPinned(tables[0], 0)) && isAsPinned(tables[1], 1),
    close,
  }
}

export default open
