import {DOT, endOfDigits, MINUS} from '../bytes/plain-json.js'

/** A double holds any number of this many digits. */
const DOUBLE_DIGITS = 15
const MOST_DECIMAL_DIGITS = 38
/** More places than this are the mark of a float that was printed, and leave a DECIMAL no room to multiply. */
const EVERYDAY_SCALE = 9
const NUMBER = /^-?(\d+)(?:\.(\d+))?(?:e([+-]?\d+))?$/i

/** Finds the SQL type that keeps every digit of the numbers that it has been shown. */
export class NumberRange {
  private wholeDigits = 0
  private scale = 0
  private isBeyondBigint = false
  private isBeyondDouble = false

  /** With `isDecimal`, the format says that they are no floats. */
  constructor(private readonly isDecimal: boolean) {}

  /** The bytes must be a number. */
  add(bytes: Buffer, start: number, end: number): void {
    const first = bytes[start] === MINUS ? start + 1 : start
    const point = endOfDigits(bytes, first, end)
    const isPlain = point === end || (bytes[point] === DOT && endOfDigits(bytes, point + 1, end) === end)
    const isEasy = end - first <= DOUBLE_DIGITS || (this.isBeyondDouble && point - first < 19)
    if (isPlain && isEasy) this.widen(point - first, end - point - 1)
    else this.addLong(bytes.toString('latin1', start, end))
  }

  /** VARCHAR where no type of number would do. */
  get type(): string {
    const {wholeDigits, scale, isBeyondDouble} = this
    if (scale === 0 && !this.isBeyondBigint && !this.isDecimal) return 'BIGINT'
    const isExact = this.isDecimal || isBeyondDouble || scale <= EVERYDAY_SCALE
    if (isExact && wholeDigits + scale <= MOST_DECIMAL_DIGITS) return `DECIMAL(${MOST_DECIMAL_DIGITS},${scale})`
    return isBeyondDouble ? 'VARCHAR' : 'DOUBLE'
  }

  /** DuckDB reads a number with a fraction as a double first, but a string digit by digit. */
  get needsQuotes(): boolean {
    return !['BIGINT', 'DOUBLE'].includes(this.type) && this.wholeDigits + this.scale > DOUBLE_DIGITS
  }

  private addLong(text: string): void {
    const [, whole, fraction = '', exponent] = NUMBER.exec(text)!
    const shift = Number(exponent ?? 0)
    this.widen(whole.length + shift, Math.max(fraction.length - shift, exponent === undefined ? 0 : 1))
    if (this.scale === 0 && whole.length >= 19) this.isBeyondBigint ||= BigInt.asIntN(64, BigInt(text)) !== BigInt(text)
    this.isBeyondDouble ||= significantDigits(text) !== significantDigits(String(Number(text)))
  }

  private widen(wholeDigits: number, scale: number): void {
    if (wholeDigits > this.wholeDigits) this.wholeDigits = wholeDigits
    if (scale > this.scale) this.scale = scale
  }
}

export function isNumberText(text: string): boolean {
  return NUMBER.test(text)
}

function significantDigits(text: string): string {
  const digits = text.replace(/e.*|[-.]/gi, '')
  let end = digits.length
  while (digits[end - 1] === '0') end--
  return digits.slice(0, end).replace(/^0+/, '')
}
