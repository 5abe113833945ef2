import {isUtf8} from 'node:buffer'
import type {Codec, Item} from '../model/codec.js'
import {LARGE_BYTES} from '../model/heap.js'
import {doubleCodec, hexCodec, intCodec, jsonCodec, longCodec, stringCodec} from './basic.js'
import {hasFewSchemas, isLikelyFramed, unknownSchemaCodec} from './framing.js'

// A few odd records must not turn a whole store into hex.
const SHARE_THAT_MUST_FIT = 0.75
const ESCAPE = 0x1b

/** The codec that best fits a sample of one store's keys or values. */
export function guessCodec(sample: readonly Item[]): Codec {
  const items = sample.map(({bytes}) => bytes).filter((bytes) => bytes.length > 0)
  const most = (fits: (bytes: Buffer) => boolean): boolean =>
    items.filter(fits).length >= items.length * SHARE_THAT_MUST_FIT
  if (items.length === 0) return stringCodec
  if (most(isJsonStructure)) return jsonCodec
  if (most(isText)) return stringCodec
  if (most(isEverydayDouble) && !most(isEverydayLong)) return doubleCodec
  if (most((bytes) => bytes.length === 8)) return longCodec
  if (most((bytes) => bytes.length === 4)) return intCodec
  if (looksFramed(sample)) return unknownSchemaCodec
  return hexCodec
}

export function looksFramed(sample: readonly Item[]): boolean {
  const items = sample.filter(({bytes, frame}) => frame ?? bytes.length > 0)
  const framed = items.flatMap(({bytes, frame}) => frame ?? (isLikelyFramed(bytes) ? bytes : []))
  return framed.length > 0 && framed.length >= items.length * SHARE_THAT_MUST_FIT && hasFewSchemas(framed)
}

/** Bare numbers and words stay strings: `42` is more often text than a JSON document. */
function isJsonStructure(bytes: Buffer): boolean {
  if (!/^\s*[[{]/.test(bytes.toString('latin1', 0, 64))) return false
  // A guess must not fail for want of memory.
  if (bytes.length > LARGE_BYTES) return /[\]}]\s*$/.test(bytes.toString('latin1', bytes.length - 64))
  return jsonCodec.decode(bytes) !== undefined
}

function isText(bytes: Buffer): boolean {
  const isBinary = (byte: number): boolean => byte < 0x07 || (byte > 0x0d && byte < 0x20 && byte !== ESCAPE)
  return isUtf8(bytes) && !bytes.subarray(0, 1024).some(isBinary)
}

function isEverydayLong(bytes: Buffer): boolean {
  return bytes.length === 8 && (bytes[0] === 0x00 || bytes[0] === 0xff)
}

function isEverydayDouble(bytes: Buffer): boolean {
  if (bytes.length !== 8) return false
  const size = Math.abs(bytes.readDoubleBE())
  return size === 0 || (size > 1e-12 && size < 1e18)
}
