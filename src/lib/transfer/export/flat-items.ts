import {itemAt} from '../../codecs/framing.js'
import {isJsonObject, stringifyJson, type Json} from '../../model/json.js'
import type {RecordBatch} from '../../model/records.js'
import type {Side} from '../../operations/records/codec-choice.js'
import type {RowDecoder} from '../../operations/records/row-decoder.js'
import {cellText, jsonOfCell, looksLikeJson, needsBytes} from '../exactness.js'
import {codecLabel, TYPED} from '../stamp.js'

/** A key or value for a format of plain cells. */
export interface FlatItem {
  /** Undefined when the bytes did not decode, or the row has none. */
  readonly shown: Json | undefined
  /** What a store should hold, where `cellText(shown)` does not tell. */
  readonly bytes?: Buffer
}

/** `isAltered` picks out the strings that the file's format does not keep as they are. */
export function flatItems(
  decoder: RowDecoder,
  side: Side,
  isAltered?: (text: string) => boolean,
): (batch: RecordBatch, index: number) => FlatItem {
  if (decoder.lacks(side)) return () => ({shown: undefined})
  const label = codecLabel(decoder.table, decoder.codecs, side)
  const isNeeded = needsBytes(decoder, side)
  return (batch, index) => {
    const shown = decoder.decode(side, batch, index)
    if (label === TYPED)
      return {shown, bytes: isExactAsText(shown, isAltered) ? undefined : Buffer.from(stringifyJson(shown))}
    const {bytes, frame} = itemAt(batch, side, index)
    if (isJsonObject(shown) && '$hex' in shown && decoder.codecs[side].decode(bytes, frame) === undefined)
      return {shown: undefined, bytes}
    const isInexact = isNeeded?.(bytes, 0, bytes.length) || (typeof shown === 'string' && isAltered?.(shown))
    return {shown, bytes: isInexact ? bytes : undefined}
  }
}

function isExactAsText(shown: Json, isAltered?: (text: string) => boolean): boolean {
  if (typeof shown === 'string') return !looksLikeJson(shown) && !isAltered?.(shown) && !/\p{Cs}/u.test(shown)
  return typeof shown !== 'number' || jsonOfCell(cellText(shown)) === stringifyJson(shown)
}
