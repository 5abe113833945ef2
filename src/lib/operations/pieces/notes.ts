import type {Context} from '../../model/context.js'
import type {RowDecoder} from '../records/row-decoder.js'

/** Ends a piece, on any thread: what its codecs have to say would otherwise stay there. */
export function relayNotes({codecs}: RowDecoder, context: Context): void {
  for (const codec of [codecs.key, codecs.value]) codec.notes?.().forEach((note) => context.note(note))
}
