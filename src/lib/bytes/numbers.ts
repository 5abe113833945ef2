import {toInt64, type Int64} from '../model/json.js'

// Past this a decimal is written with an exponent, since four bytes could otherwise ask for billions of zeros.
const MOST_PLAIN_SCALE = 10_000

/** The fewest digits that give the same 32-bit float: 0.1, not 0.10000000149011612. */
export function shortestFloat(value: number, leastDigits = 1): number {
  for (let digits = leastDigits; digits <= 9 && value !== 0; digits++) {
    const short = Number(value.toPrecision(digits))
    if (Math.fround(short) === value) return short
  }
  return value
}

/** From big-endian bytes of any length. */
export function twosComplement(bytes: Uint8Array): Int64 {
  return toInt64(BigInt.asIntN(8 * bytes.length, BigInt(`0x0${Buffer.from(bytes).toString('hex')}`)))
}

/** `unscaled / 10^scale` with every digit. Bytes are a two's complement. */
export function decimalText(unscaled: Int64 | Uint8Array, scale: number): string {
  const text = String(unscaled instanceof Uint8Array ? twosComplement(unscaled) : unscaled)
  if (Math.abs(scale) > MOST_PLAIN_SCALE) return `${text}e${-scale}`
  if (scale <= 0) return text === '0' ? text : text + '0'.repeat(-scale)
  const sign = text.startsWith('-') ? '-' : ''
  const digits = text.slice(sign.length).padStart(scale + 1, '0')
  return `${sign}${digits.slice(0, -scale)}.${digits.slice(-scale)}`
}

/** The two's complement of the unscaled value, as short as can be. Undefined unless `text` fits the scale and size. */
export function decimalBytes(text: string, scale: number, size?: number): Buffer | undefined {
  const [, whole, fraction = ''] = /^(-?\d+)(?:\.(\d*?)0*)?$/.exec(text) ?? []
  if (whole === undefined || fraction.length > scale) return undefined
  const unscaled = BigInt(whole + fraction.padEnd(scale, '0'))
  let length = 1
  while (BigInt.asIntN(length * 8, unscaled) !== unscaled) length++
  if (size !== undefined && length > size) return undefined
  const bytes = size ?? length
  return Buffer.from(
    BigInt.asUintN(bytes * 8, unscaled)
      .toString(16)
      .padStart(bytes * 2, '0'),
    'hex',
  )
}
