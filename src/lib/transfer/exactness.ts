import {isJson} from '../codecs/basic.js'
import {RawJson, stringifyJson, type Json} from '../model/json.js'
import type {Side} from '../operations/records/codec-choice.js'
import type {RowDecoder} from '../operations/records/row-decoder.js'
import {codecLabel, TYPED} from './stamp.js'

/** Whether the bytes of an item must be written beside its decoded form. */
export type NeedsBytes = (bytes: Buffer, start: number, end: number) => boolean

const DOLLAR = 0x24

/** Undefined where every item comes back from its JSON. */
export function needsBytes({table, codecs}: RowDecoder, side: Side): NeedsBytes | undefined {
  const {family, verbatim, type} = codecs[side]
  if (codecLabel(table, codecs, side) === TYPED) return undefined
  if (family !== 'plain') return () => true
  if (verbatim === 'json') return isRespelledJson
  return type.kind === 'float' ? isSpecialFloat : undefined
}

/** JSON that a row cannot hold as it stands, or that would be taken for undecoded bytes. */
function isRespelledJson(bytes: Buffer, start: number, end: number): boolean {
  if (bytes[start] === 0x20 || bytes[end - 1] === 0x20) return true
  for (let at = start; at < end; at++) {
    if (bytes[at] < 0x20 || (bytes[at] === DOLLAR && bytes.toString('latin1', at - 1, at + 5) === '"$hex"')) return true
  }
  return false
}

/** Negative zero and the many NaNs. */
function isSpecialFloat(bytes: Buffer, start: number, end: number): boolean {
  if (end - start !== 4 && end - start !== 8) return false
  const number = end - start === 4 ? bytes.readFloatBE(start) : bytes.readDoubleBE(start)
  return Number.isNaN(number) || Object.is(number, -0)
}

/** How a cell of CSV or a text column shows a value: a string bare, and all else as JSON. */
export function cellText(value: Json): string {
  if (typeof value === 'string') return value
  return typeof value === 'number' ? String(value) : stringifyJson(value)
}

/** Whether bare text would be read back as some other JSON. */
export function looksLikeJson(text: string): boolean {
  return /^\s*(-?\d[\d.eE+-]*\s*$|["[{]|(true|false|null)\s*$)/.test(text) && isJson(text)
}

/** The JSON that `cellText` showed. */
export function jsonOfCell(text: string): string {
  return looksLikeJson(text) ? text : JSON.stringify(text)
}

/** As `cellText`, with quotes round a string that would otherwise come back changed. */
export function exactCellText(value: Json): string {
  const text = cellText(
    value instanceof RawJson && value.text.startsWith('"') ? (JSON.parse(value.text) as string) : value,
  )
  const json = stringifyJson(value)
  return text !== '' && text.isWellFormed() && !text.startsWith("'") && jsonOfCell(text) === json ? text : json
}
