import {isLikelyFramed} from '../../codecs/framing.js'
import type {Codec, Item} from '../../model/codec.js'
import type {Context} from '../../model/context.js'
import {usage} from '../../model/errors.js'
import {storeName, type Table} from '../../model/table.js'
import type {Side, TableCodecs} from '../records/codec-choice.js'

export function typedBytes(table: Table, codecs: TableCodecs, side: Side, text: string, context: Context): Buffer {
  const codec = codecs[side]
  if (codecs.guessed.includes(side)) {
    // A store of text is not closed to other text because its records so far look like JSON.
    if (codec.verbatim === 'json' || codec.verbatim === 'text') return Buffer.from(text)
    context.note(
      `${storeName(table)}: taking the ${side} as ${codec.name}, like its others. Set it with --${side}-codec.`,
    )
  }
  return encoded(codec, side, text)
}

/** For an application's store, which will parse what it gets: the text must fit, and takes the schema of the item it replaces. */
export async function bytesLike(old: Item | undefined, codec: Codec, side: Side, text: string): Promise<Buffer> {
  if (codec.family === 'confluent') {
    const hint = `Give --schema-registry URL, or the bytes with --${side}-codec hex.`
    throw usage(`The store's ${side}s are written with a schema registry`, hint)
  }
  if (!old || !codec.adapt) return encoded(codec, side, text)
  // A schema that a header names stays there, so its frame is cut off again.
  const header = codec.family === 'registry' && !isLikelyFramed(old.bytes) ? old.frame : undefined
  const adapted = await codec.adapt([header ? {bytes: Buffer.concat([header, old.bytes])} : old])
  const isReadable = adapted.encode && adapted.decode(old.bytes, old.frame) !== undefined
  return isReadable ? encoded(adapted, side, text).subarray(header?.length) : encoded(codec, side, text)
}

export function encoded(codec: Codec, side: Side, text: string): Buffer {
  if (codec.encode) return codec.encode(text)
  throw usage(`A ${side} cannot be typed as ${codec.name}`, `Give its bytes with --${side}-codec hex.`)
}
