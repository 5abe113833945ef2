import {expect, it} from 'vitest'
import {Cursor, Malformed, Truncated, writeVarint} from '../src/lib/bytes/cursor.js'
import {decimalText, shortestFloat} from '../src/lib/bytes/numbers.js'
import {dateTimeText} from '../src/lib/bytes/times.js'

const over = (hex: string) => new Cursor(Buffer.from(hex, 'hex'))

it("reads and writes the varints of Protobuf's and Avro's specifications", () => {
  expect(['01', '9601', 'ffffffff0f'].map((hex) => over(hex).varint())).toEqual([1, 150, 2 ** 32 - 1])
  expect(['00', '01', '02', '7f', '8001'].map((hex) => over(hex).zigzag())).toEqual([0, -1, 1, -64, 64])
  expect(over('ffffffffffffffffff01').zigzag64()).toBe(-(2n ** 63n))
  const written = Buffer.alloc(9)
  expect(written.toString('hex', 0, writeVarint(written, writeVarint(written, 0, 150), 2 ** 32 - 1))).toBe(
    '9601ffffffff0f',
  )
})

it('tells bytes that end too soon from bytes that are wrong', () => {
  expect(() => over('80').varint()).toThrow(Truncated)
  expect(() => new Cursor(Buffer.alloc(8), 0, 3).i32()).toThrow(Truncated)
  expect(() => over('7fffffff00').list((cursor) => cursor.u8())).toThrow(Truncated)
  for (const read of [
    () => over('ffffffff').block(),
    () => over('808080').varint(2),
    () => over('ffffffffffffffffff02').zigzag64(),
  ]) {
    expect(read).toThrow(Malformed)
    expect(read).not.toThrow(Truncated)
  }
})

it("prints decimals as Java's toPlainString does, floats in the fewest digits, and times to the nanosecond", () => {
  const decimals = [decimalText(-5, 2), decimalText(120n, 1), decimalText(7, -2), decimalText(0n, -2)]
  expect(decimals).toEqual(['-0.05', '12.0', '700', '0'])
  expect([decimalText(Buffer.of(0xff, 0x7f), 1), decimalText(Buffer.of(), 1)]).toEqual(['-12.9', '0.0'])
  expect([0.1, 16_777_216, 1 / 3].map((value) => shortestFloat(Math.fround(value)))).toEqual([
    0.1, 16_777_216, 0.33333334,
  ])
  expect([dateTimeText(0), dateTimeText(-1), dateTimeText(0, 5000), dateTimeText(0, 5000, 9)]).toEqual([
    '1970-01-01T00:00:00',
    '1969-12-31T23:59:59.999',
    '1970-01-01T00:00:00.000005',
    '1970-01-01T00:00:00.000005000',
  ])
})
