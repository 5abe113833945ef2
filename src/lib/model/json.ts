import {requireHeap} from './heap.js'

const PIECE_LENGTH = 1 << 16
/** Text is copied once to be made flat, and may take two bytes a character. */
const TEXT_COPIES = 2

/** A 64-bit integer: a number whenever that is exact, so that `===` compares two of them. */
export type Int64 = number | bigint

export function toInt64(value: bigint): Int64 {
  const asNumber = Number(value)
  return Number.isSafeInteger(asNumber) ? asNumber : value
}

/** Reads a big-endian i64, with no bigint unless the value needs one. */
export function readInt64(bytes: Buffer, offset: number): Int64 {
  const high = bytes.readInt32BE(offset)
  if (high > -0x200000 && high < 0x200000) return high * 0x1_0000_0000 + bytes.readUInt32BE(offset + 4)
  return toInt64(bytes.readBigInt64BE(offset))
}

/** Writes what `readInt64` reads, and returns the offset after it. */
export function writeInt64(target: Buffer, offset: number, value: Int64): number {
  if (typeof value === 'bigint') return target.writeBigInt64BE(value, offset)
  target.writeInt32BE(Math.floor(value / 2 ** 32), offset)
  return target.writeUInt32BE(value >>> 0, offset + 4)
}

/** Valid JSON on one line, printed as it stands so that numbers keep their spelling. */
export class RawJson {
  constructor(readonly text: string) {}
}

export type Json = null | boolean | number | bigint | string | RawJson | readonly Json[] | JsonObject

export interface JsonObject {
  readonly [field: string]: Json | undefined
}

export function isJsonObject(value: unknown): value is JsonObject {
  return typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof RawJson)
}

export function isNumber(value: Json | undefined): value is number | bigint {
  return typeof value === 'number' || typeof value === 'bigint'
}

/** Stands for bytes that no codec could read. */
export function undecoded(bytes: Buffer): JsonObject {
  return {$hex: bytes.toString('hex')}
}

/** Like JSON.stringify on plain data, but integers keep every digit, and NaN and the infinities become strings. */
export function stringifyJson(value: unknown, indent = '', margin = '\n'): string {
  if (typeof value === 'bigint') return value.toString()
  if (typeof value === 'number') return Number.isFinite(value) ? String(value) : `"${value}"`
  if (typeof value === 'string') requireHeap(TEXT_COPIES * value.length)
  if (typeof value !== 'object' || value === null) return JSON.stringify(value) ?? 'null'
  if (value instanceof RawJson) return value.text

  const inner = indent && margin + indent
  const body = new CommaList()
  if (Array.isArray(value)) {
    for (const item of value) body.add(inner + stringifyJson(item, indent, inner))
    return body.within('[', indent && margin, ']')
  }
  for (const field of Object.keys(value)) {
    const item = (value as Record<string, unknown>)[field]
    if (item !== undefined)
      body.add(`${inner}${JSON.stringify(field)}:${indent && ' '}${stringifyJson(item, indent, inner)}`)
  }
  return body.within('{', indent && margin, '}')
}

/** V8 keeps joined strings as a tree, at some 100 bytes an item. So a long list is made flat, piece by piece. */
export class CommaList {
  private flat = ''
  private piece = ''

  /** Never an empty text. */
  add(text: string): void {
    this.piece = this.piece ? `${this.piece},${text}` : text
    if (this.piece.length < PIECE_LENGTH) return
    requireHeap(TEXT_COPIES * (this.flat.length + this.piece.length))
    this.flat += [this.piece, ''].join(',')
    this.piece = ''
  }

  within(opening: string, margin: string, closing: string): string {
    const body = this.flat && !this.piece ? this.flat.slice(0, -1) : this.flat + this.piece
    return opening + body + (body && margin) + closing
  }
}
