import {isUtf8} from 'node:buffer'
import {utf8Of} from '../model/bytes.js'
import {ANY, type Codec} from '../model/codec.js'
import {type StatectlError, tried, usage} from '../model/errors.js'
import {RawJson, readInt64} from '../model/json.js'
import {requireHeapToParse} from '../system/parse-json.js'

export function misfit(text: string, expected: string): StatectlError {
  return usage(`"${text}" is not ${expected}`, 'Choose another codec with --key-codec or --value-codec.')
}

export const stringCodec: Codec = {
  name: 'string',
  family: 'plain',
  type: {kind: 'string'},
  verbatim: 'text',
  decode: (bytes) => (isUtf8(bytes) ? bytes.toString() : undefined),
  encode: utf8Of,
}

export const jsonCodec: Codec = {
  name: 'json',
  family: 'plain',
  type: ANY,
  verbatim: 'json',
  decode(bytes) {
    const text = isUtf8(bytes) ? bytes.toString() : ''
    // JSON holds line breaks and tabs only between tokens, where a space does as well.
    return isJson(text) ? new RawJson(text.replace(/[\t\n\r][\t\n\r ]*/g, ' ').trim()) : undefined
  },
  encode(text) {
    if (!isJson(text)) throw misfit(text, 'JSON')
    return Buffer.from(text)
  },
}

export const hexCodec: Codec = {
  name: 'hex',
  family: 'plain',
  type: {kind: 'string'},
  verbatim: 'hex',
  decode: (bytes) => bytes.toString('hex'),
  encode(text) {
    const digits = text.replace(/^0x/i, '')
    if (digits.length % 2 !== 0 || /[^0-9a-f]/i.test(digits)) throw misfit(text, 'pairs of hex digits')
    return Buffer.from(digits, 'hex')
  },
}

export const base64Codec: Codec = {
  name: 'base64',
  family: 'plain',
  type: {kind: 'string'},
  decode: (bytes) => bytes.toString('base64'),
  encode(text) {
    const digits = text.replace(/={1,2}$/, '')
    if (digits.length % 4 === 1 || /[^\w+/-]/.test(digits)) throw misfit(text, 'base64')
    return Buffer.from(digits, 'base64')
  },
}

/** Signed and big-endian, as Kafka's serdes write them. */
export function integerCodec(name: string, size: 2 | 4 | 8): Codec {
  return {
    name,
    family: 'plain',
    type: {kind: 'integer'},
    sizeInList: size,
    decode(bytes) {
      if (bytes.length !== size) return undefined
      return size === 8 ? readInt64(bytes, 0) : bytes.readIntBE(0, size)
    },
    encode(text) {
      const fits = /^[+-]?\d+$/.test(text) && BigInt.asIntN(size * 8, BigInt(text)) === BigInt(text)
      if (!fits) throw misfit(text, `a ${size * 8}-bit integer`)
      const bytes = Buffer.alloc(8)
      bytes.writeBigInt64BE(BigInt(text))
      return bytes.subarray(8 - size)
    },
  }
}

export const intCodec = integerCodec('int', 4)
export const longCodec = integerCodec('long', 8)

export const doubleCodec: Codec = {
  name: 'double',
  family: 'plain',
  type: {kind: 'float'},
  sizeInList: 8,
  decode: (bytes) => (bytes.length === 8 ? bytes.readDoubleBE() : undefined),
  encode(text) {
    const bytes = Buffer.alloc(8)
    bytes.writeDoubleBE(parseFloatingPoint(text))
    return bytes
  },
}

export function parseFloatingPoint(text: string): number {
  if (!/^([+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|Infinity)|NaN)$/.test(text.replace('E', 'e')))
    throw misfit(text, 'a number')
  return Number(text)
}

export function isJson(text: string): boolean {
  requireHeapToParse(text)
  return tried((): unknown => JSON.parse(text)) !== undefined
}
