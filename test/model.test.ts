import fc from 'fast-check'
import {describe, expect, it} from 'vitest'
import {toBatches} from '../src/lib/model/batch-builder.js'
import {compareBytes} from '../src/lib/model/bytes.js'
import {toStatectlError} from '../src/lib/model/errors.js'
import {readInt64, stringifyJson} from '../src/lib/model/json.js'
import {matchesPattern} from '../src/lib/model/patterns.js'
import {recordAt} from '../src/lib/model/records.js'
import {parseDuration, parseTime} from '../src/lib/bytes/times.js'
import {parseJson} from '../src/lib/system/parse-json.js'

const SEEDED = {seed: 1, numRuns: 200}
const bytes = fc.uint8Array({maxLength: 300, size: 'max'}).map((array) => Buffer.from(array))

describe('bytes and batches', () => {
  it('orders ranges as Buffer.compare does', () => {
    const property = fc.property(bytes, bytes, bytes, (prefix, restA, restB) => {
      const [a, b] = [Buffer.concat([prefix, restA]), Buffer.concat([prefix, restB])]
      expect(Math.sign(compareBytes(a, 0, a.length, b, 0, b.length))).toBe(Buffer.compare(a, b))
    })
    fc.assert(property, SEEDED)
  })

  it('gives back the records that were batched', () => {
    const records = Array.from({length: 9000}, (_, index) => ({
      key: Buffer.from(index === 0 ? '' : `key-${index}`),
      value: Buffer.alloc(index % 300, index),
      timestamp: index % 7 === 0 ? null : index,
      ...(index % 1000 === 999 && {windowStart: index}),
    }))
    const batches = [...toBatches(records)]
    const read = batches.flatMap((batch) => Array.from({length: batch.count}, (_, index) => recordAt(batch, index)))
    expect(batches.length).toBeGreaterThan(1)
    expect(JSON.stringify(read)).toBe(JSON.stringify(records))
  })
})

describe('JSON', () => {
  it('prints what JSON.stringify prints', () => {
    const property = fc.property(fc.jsonValue(), fc.constantFrom('', '  '), (value, indent) => {
      expect(stringifyJson(value, indent)).toBe(JSON.stringify(value, null, indent))
    })
    fc.assert(property, SEEDED)
  })

  it('keeps every digit of a 64-bit integer', () => {
    const property = fc.property(fc.bigInt({min: -(2n ** 63n), max: 2n ** 63n - 1n}), (value) => {
      const stored = Buffer.alloc(8)
      stored.writeBigInt64BE(value)
      expect(stringifyJson([readInt64(stored, 0)])).toBe(`[${value}]`)
      expect(stringifyJson(parseJson(`[${value}]`))).toBe(`[${value}]`)
    })
    fc.assert(property, SEEDED)
  })
})

describe('times and durations', () => {
  it.each([
    ['500ms', 500],
    ['1h30m', 5_400_000],
    ['7d', 604_800_000],
    ['PT10M', 600_000],
    ['P1DT2H', 93_600_000],
    ['0s', 0],
  ])('reads the duration %s', (text, expected) => expect(parseDuration(text)).toBe(expected))

  it.each(['', '10', '-5s', '1y', 'P1M', 'PT', '5s!'])('refuses the duration "%s"', (text) => {
    expect(() => parseDuration(text)).toThrow('is not a duration')
  })

  it.each([
    ['2026-01-01', Date.UTC(2026, 0, 1)],
    ['2026-01-01T10:20:30.5', Date.UTC(2026, 0, 1, 10, 20, 30, 500)],
    ['2026-01-01 10:20+02', Date.UTC(2026, 0, 1, 8, 20)],
    ['1767225600000', 1767225600000],
    ['2h ago', 10_000_000 - 7_200_000],
  ])('reads the time %s', (text, expected) => expect(parseTime(text, 10_000_000)).toBe(expected))

  it.each(['2026-02-30', '01/02/2026', 'yesterday'])('refuses the time "%s"', (text) => {
    expect(() => parseTime(text)).toThrow('is not a time')
  })
})

it('matches store patterns as a regular expression would', () => {
  const text = (...units: string[]) => fc.string({unit: fc.constantFrom(...units), maxLength: 6})
  const property = fc.property(text('a', 'b'), text('a', 'b', '*'), (name, pattern) => {
    expect(matchesPattern(name, pattern)).toBe(new RegExp(`^${pattern.replaceAll('*', '.*')}$`).test(name))
  })
  fc.assert(property, SEEDED)
})

it('takes a string that Node cannot hold for a limit, and not for a defect', async () => {
  const tooLong = Promise.resolve().then(() => 'x'.repeat(2 ** 30))
  expect(await tooLong.catch(toStatectlError)).toMatchObject({code: 'UNSUPPORTED'})
})
