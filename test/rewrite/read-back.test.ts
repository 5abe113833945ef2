import {describe, expect, it} from 'vitest'
import {toBatches} from '../../src/lib/model/batch-builder.js'
import {collect} from '../../src/lib/model/collections.js'
import {silentContext} from '../../src/lib/model/context.js'
import {ComparingCopier} from '../../src/lib/rewrite/copier.js'
import {record} from '../support/tables.js'

const rows = Array.from({length: 10}, (_, index) => record(`key-${index}`, `value-${index}`, {timestamp: index}))

async function* inBatchesOf(size: number, records: typeof rows) {
  for (let start = 0; start < records.length; start += size) yield* toBatches(records.slice(start, start + size))
}

async function compare(written: typeof rows) {
  const copier = new ComparingCopier(silentContext())
  await collect(copier.records({name: 'it', batches: inBatchesOf(4, rows), readBack: () => inBatchesOf(3, written)}))
  return copier.compare()
}

describe('the read-back', () => {
  it('passes equal records, however they are batched', async () => {
    await expect(compare(rows)).resolves.toBeUndefined()
  })

  it.each([
    ['key', rows.with(7, {...rows[7], key: Buffer.from('Key-7')})],
    ['last byte of a value', rows.with(4, {...rows[4], value: Buffer.from('value-x')})],
    ['length of a value', rows.with(4, {...rows[4], value: Buffer.from('value-')})],
    ['timestamp', rows.with(0, {...rows[0], timestamp: 1})],
    ['high half of a timestamp', rows.with(0, {...rows[0], timestamp: 2 ** 32})],
    ['missing record', rows.slice(0, 9)],
    ['extra record', [...rows, rows[0]]],
  ])('finds a difference: %s', async (_, written) => {
    await expect(compare(written)).rejects.toThrow('differs from the original')
  })
})
