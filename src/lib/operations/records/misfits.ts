import {isUtf8} from 'node:buffer'
import {isPlainJson} from '../../bytes/plain-json.js'
import {itemAt} from '../../codecs/framing.js'
import type {Codec} from '../../model/codec.js'
import {survivable} from '../../model/errors.js'
import {isDelete, type RecordBatch} from '../../model/records.js'
import type {Side} from './codec-choice.js'
import type {RowDecoder} from './row-decoder.js'

type QuickTest = (bytes: Buffer, start: number, end: number) => boolean

/** The indexes, ascending, of the records whose key or value does not decode. The batch must have been prepared. */
export function undecodableIn(decoder: RowDecoder, batch: RecordBatch): number[] {
  const [keys, values] = [misfitsIn(decoder, batch, 'key'), misfitsIn(decoder, batch, 'value')]
  return keys.length === 0 ? values : [...new Set([...keys, ...values])].sort((a, b) => a - b)
}

/** Of current records. NaN where they cannot be judged, as for want of a schema registry. */
export async function countUndecodable(decoder: RowDecoder, batch: RecordBatch): Promise<number> {
  if (decoder.codecs.key.family === 'confluent' || decoder.codecs.value.family === 'confluent') return NaN
  try {
    await decoder.prepare(batch)
    return undecodableIn(decoder, batch).filter((index) => batch.details?.[index]?.validTo === undefined).length
  } catch (error) {
    survivable(error)
    return NaN
  }
}

/** Whether some record's misfit cannot be put down to a guess: empty bytes, or a few binary ones among text, are often meant. */
export function hasSuspectMisfit(decoder: RowDecoder, batch: RecordBatch): boolean {
  const {codecs} = decoder
  return (['key', 'value'] as const).some((side) =>
    misfitsIn(decoder, batch, side).some(
      (index) =>
        !codecs.guessed.includes(side) ||
        (codecs[side].verbatim !== 'text' && itemAt(batch, side, index).bytes.length > 0),
    ),
  )
}

function misfitsIn(decoder: RowDecoder, batch: RecordBatch, side: Side): number[] {
  const codec = decoder.codecs[side]
  if (decoder.lacks(side) || codec.verbatim === 'hex') return []
  const [bytes, starts, ends] =
    side === 'key' ? [batch.keys, batch.keyStarts, batch.keyEnds] : [batch.values, batch.valueStarts, batch.valueEnds]
  const surelyFits = quickTestOf(codec)
  const misfits: number[] = []
  for (let index = 0; index < batch.count; index++) {
    if (surelyFits?.(bytes, starts[index], ends[index]) || (side === 'value' && isDelete(batch, index))) continue
    const item = itemAt(batch, side, index)
    if (codec.decode(item.bytes, item.frame) === undefined) misfits.push(index)
  }
  return misfits
}

function quickTestOf({family, verbatim, type, sizeInList}: Codec): QuickTest | undefined {
  if (family !== 'plain') return undefined
  if (verbatim) return verbatim === 'json' ? isPlainJson : isText
  return type.kind === 'integer' || type.kind === 'float' ? (_, start, end) => end - start === sizeInList : undefined
}

function isText(bytes: Buffer, start: number, end: number): boolean {
  if (end - start > 128) return isUtf8(bytes.subarray(start, end))
  let bits = 0
  for (let at = start; at < end; at++) bits |= bytes[at]
  return bits < 0x80
}
