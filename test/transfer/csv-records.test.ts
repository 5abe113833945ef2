import {parse} from 'csv-parse/sync'
import fc from 'fast-check'
import {expect, it} from 'vitest'
import {parserOptions} from '../../src/lib/transfer/import/input/csv-header.js'
import {CsvSplitter} from '../../src/lib/transfer/import/input/csv-records.js'

it('cuts any text as csv-parse does, wherever its pieces end', async () => {
  const parts = ['a', 'é', 'b c', ',', ',', '\t', '::', ':', '\n', '\n', '\r\n', '\r', ' ', '\u00a0', '\0', '"']
  const cells = [',"x,\r\n""y",', '\t""\t', '\n"q"\n', '::"z"::']
  const pieces = fc.array(fc.string({unit: fc.constantFrom(...parts, ...cells), maxLength: 8}), {maxLength: 5})
  const property = fc.asyncProperty(pieces, fc.constantFrom(',', '\t', '::', ' '), async (texts, delimiter) => {
    fc.pre(!texts.some((text, at) => text.endsWith('\r') && texts.slice(at + 1).join('')[0] === '\n'))
    const expected: unknown[] = []
    try {
      parse(texts.join(''), {...parserOptions(delimiter), on_record: (record) => void expected.push(record)})
    } catch (error) {
      expected.push((error as {code: string}).code)
    }
    const splitter = new CsvSplitter(delimiter)
    const found: unknown[] = []
    for (const piece of [...texts, undefined]) {
      const {records, failure} = await splitter.read(piece)
      found.push(...records)
      if (failure && found.push((failure as {code: string}).code)) break
    }
    expect(found).toEqual(expected)
  })
  await fc.assert(property, {seed: 3, numRuns: 1500})
})
