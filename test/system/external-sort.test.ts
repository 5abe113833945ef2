import fc from 'fast-check'
import {expect, it} from 'vitest'
import {keyAt, valueAt} from '../../src/lib/model/records.js'
import {ExternalSort} from '../../src/lib/system/external-sort.js'

type Item = {key: Buffer; value: Buffer; tag: number}

const spell = ({key, value, tag}: Item) => `${key.toString('hex')} ${value.toString('latin1')} ${tag}`

function check(items: Item[], memoryBytes: number) {
  const sort = new ExternalSort(memoryBytes)
  for (const {key, value, tag} of items) {
    if (tag % 2) sort.add(key, value, tag)
    else sort.addRanges(key, 0, key.length, value, 0, value.length, tag)
  }
  const read = (lastOnly: boolean) =>
    [...sort.sorted({lastOnly})].flatMap((batch) =>
      Array.from({length: batch.count}, (_, at) =>
        spell({key: keyAt(batch, at), value: valueAt(batch, at), tag: batch.tags[at]}),
      ),
    )
  const expected = items.toSorted((a, b) => Buffer.compare(a.key, b.key))
  expect(read(false)).toEqual(expected.map(spell))
  sort.spill()
  expect(read(true)).toEqual(expected.filter(({key}, at) => !expected[at + 1]?.key.equals(key)).map(spell))
  sort.close()
}

it('sorts stably, in memory and through its temporary file', () => {
  const bytes = fc.array(fc.constantFrom(0, 1, 0x80, 0xff), {maxLength: 9})
  const keys = fc.array(fc.tuple(fc.constantFrom('', 'a shared prefix'), bytes), {maxLength: 400, size: 'max'})
  const property = fc.property(keys, fc.constantFrom(1, 300, 4000, 1 << 20), (parts, memoryBytes) => {
    const items = parts.map(([prefix, rest], tag) => ({
      key: Buffer.concat([Buffer.from(prefix), Buffer.from(rest)]),
      value: Buffer.alloc((tag * 7) % 200, String(tag)),
      tag,
    }))
    check(items, memoryBytes)
  })
  fc.assert(property, {seed: 16, numRuns: 40})
})

it('keeps bytes that would be a NaN, a subnormal or a negative zero as a double', () => {
  const words = ['010000000000f07f', '010000000000f8ff', '0100000000000000', '0000000000000080']
  const items = Array.from({length: 5000}, (_, tag) => {
    const value = Buffer.from(words[tag % 4] + words[(tag >> 2) % 4], 'hex')
    return {key: value, value, tag: 2 * tag}
  })
  check(items, 50_000)
})

it('sorts many batches, and records larger than any of its buffers', () => {
  const items = Array.from({length: 20_000}, (_, tag) => ({
    key: Buffer.from(`user-${(tag * 7919) % 9001}`),
    value: Buffer.alloc(tag % 6000 === 5999 ? 600_000 : tag % 9, String(tag)),
    tag,
  }))
  check(items, 200_000)
})
