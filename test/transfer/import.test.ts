import {existsSync} from 'node:fs'
import {join} from 'node:path'
import {gzipSync} from 'node:zlib'
import {describe, expect, it} from 'vitest'
import {collect} from '../../src/lib/model/collections.js'
import {silentContext} from '../../src/lib/model/context.js'
import {diff} from '../../src/lib/operations/diff/diff.js'
import {readCsvRows} from '../../src/lib/transfer/import/input/csv.js'
import {readJsonRows} from '../../src/lib/transfer/import/input/json.js'
import {decodeText} from '../../src/lib/transfer/import/input/text.js'
import {TimeReader} from '../../src/lib/transfer/import/times.js'
import {succeed} from '../support/cli.js'
import {fixture, scratchDirectory} from '../support/files.js'
import {contentsOf, fileWith, importFile, linesOf} from './support.js'

const imported = async (name: string, content: string | Buffer, options = {}) =>
  linesOf((await importFile(fileWith(name, content), options)).store)

describe('CSV as people save it', () => {
  const clean = 'key,name,sum,ok,at\na,"Zoë, €",1234.50,true,2026-01-31T09:05:00Z\nb,,-7,false,2026-02-01T00:00:00Z\n'
  const expected = [
    `a={"name":"Zoë, €","sum":1234.50,"ok":true}@${Date.UTC(2026, 0, 31, 9, 5)}`,
    `b={"name":null,"sum":-7,"ok":false}@${Date.UTC(2026, 1, 1)}`,
  ]
  const separated = (by: string) => clean.replace(/,(?! )/g, by)

  it.each<[string, string | Buffer]>([
    ['clean', clean],
    ['a byte-order mark', `\ufeff${clean}`],
    ['UTF-16 with tabs', Buffer.from(`\ufeff${separated('\t')}`, 'utf16le')],
    ['big-endian UTF-16 with no mark', Buffer.from(clean, 'utf16le').swap16()],
    ['Windows-1252', Buffer.from(clean.replace('€', '\x80'), 'latin1')],
    ['CRLF and CR', clean.replace('\n', '\r\n').replace('Z\n', 'Z\r')],
    ['semicolons and decimal commas', `sep=;\n${separated(';').replace('1234.50', '1.234,50')}`],
    ['thousands', clean.replace('1234.50', '"1,234.50"')],
    ['a title that names the key', `Key,,,,\n# Exported: today\n\n${clean}`],
    ['blank rows and a last empty column', clean.replaceAll('\n', ',\n \n,,,,,\n')],
    ['spaces', separated(', ')],
    ['upper case', clean.replace(/^.*|true/g, (text) => text.toUpperCase())],
    [
      'other dates',
      clean.replace('2026-01-31T09:05:00Z', '31/01/2026 9:05').replace('2026-02-01T00:00:00Z', '01/02/2026'),
    ],
    ['gzip', gzipSync(clean)],
    ['two files joined', clean.replace('\nb', '\n\ufeffkey,name,sum,ok,at\nb')],
    ['row numbers', `,${clean.replace('\na', '\n0,a').replace('\nb', '\n1,b')}`],
    ['dates as digits', clean.replace('2026-01-31T09:05:00Z', '20260131090500').replace(/2026-02.*/, '20260201')],
    ['basic ISO 8601', clean.replace(/(\d)[-:](\d\d)[-:]/g, '$1$2')],
    [
      "Java's dates",
      clean.replace('09:05:00Z', '10:05+01:00[Europe/Paris]').replace(/2026-02.*/, 'Sun Feb 01 00:00:00 UTC 2026'),
    ],
  ])('reads %s', async (_, content) => {
    expect(await imported('a.csv', content, {timestampField: 'at'})).toEqual(expected)
  })

  it.each<[string | Buffer, object, RegExp, RegExp]>([
    ['id,a\n1,2', {}, /line 1: no column is named "key".*"id", "a"/, /--key-field/],
    ['key,a\n"x\r\ny",1\n\nz,1,2', {}, /line 5: the row has 3 cells/, /--delimiter/],
    ['key,a\nx,1\ny,"open\nz,2', {}, /line 3: a quote .* never closed/, /quote/],
    ['id,a\n1,2\n3,key\n5,6', {}, /line 1: no column is named/, /--key-field/],
    ['key,a\n,1', {}, /line 2: the row has no key/, /Nothing was imported/],
    ['key,a,a\nx,1,2', {}, /two columns are named "a"/, /./],
    ['key;a\nx;1,234', {}, /line 2: "1,234" can be read/, /--numbers/],
    ['key,at\nx,01/02/2026', {timestampField: 'at'}, /line 2: "01\/02\/2026" could have/, /--date-order/],
    ['key,at\nx,1767225600', {timestampField: 'at'}, /look like seconds/, /--time-unit s/],
    ['key,at\nx,0\ny,1767225600000\nz,1767225600', {timestampField: 'at'}, /line 4: .* like seconds/, /--time-unit s/],
    ['key,a\nx,1\n```', {}, /line 3: the row has 1 cell.*"```"/, /delete it/],
    ['key,at\nx,2026-02-30', {timestampField: 'at'}, /line 2: "2026-02-30" is not a time/, /ISO/],
    [Buffer.from('key,a\nx,1\ny,\xcf\xf0\xe8\xe2\xe5\xf2', 'latin1'), {}, /line 3: the text is neither/, /--encoding/],
    [Buffer.from('key,a\nx,\xc3\xa9\ny,Zo\xeb', 'latin1'), {}, /line 3: the text is not valid UTF-8/, /--encoding/],
    ['PK\x03\x04', {}, /a spreadsheet/, /CSV/],
    ['key,a\nx,1', {codecs: {key: 'long'}}, /line 2: "x" is not a 64-bit integer/, /codec/],
    ['key,a\nx,1', {kind: 'window'}, /line 2: .* has no windowStart/, /./],
  ])('refuses %j, and leaves nothing', async (content, options, message, hint) => {
    const store = join(scratchDirectory(), 'store')
    await expect(importFile(fileWith('a.csv', content), options, store)).rejects.toMatchObject({
      code: 'BAD_INPUT',
      message: expect.stringMatching(message),
      hint: expect.stringMatching(hint),
    })
    expect(existsSync(store)).toBe(false)
  })

  it('lets flags settle what is in doubt', async () => {
    const content = Buffer.from('key;a;at\n\xcf\xf0\xe8;1,234;01/02/2026', 'latin1')
    const options = {encoding: 'windows-1251', numbers: 'comma', dateOrder: 'mdy', timestampField: 'at'}
    expect(await imported('a.csv', content, options)).toEqual([`При={"a":1.234}@${Date.UTC(2026, 0, 2)}`])
  })

  it("reads an accountant's numbers once it is told that cells are numbers", async () => {
    expect(await imported('a.csv', 'key,a,b,c,d\nx,(1.50),7-,１２．５,(no)', {numbers: 'point'})).toEqual([
      'x={"a":-1.50,"b":-7,"c":12.5,"d":"(no)"}',
    ])
  })

  it('keeps text among numbers, and says so', async () => {
    const {store, said} = await importFile(fileWith('a.csv', 'key,zip\na,12345\nTotal,01234'))
    expect(await linesOf(store)).toEqual(['Total={"zip":"01234"}', 'a={"zip":12345}'])
    expect(said).toMatch(/"01234" on line 3.*row of totals/s)
  })
})

describe('JSON', () => {
  const rows = ['{"key":"a","n":1.50,"big":18446744073709551617,"s":"\\u00e9}\\""}', '{"n":[1e3,{}],"key":7}']
  const expected = ['7={"n":[1e3,{}]}', 'a={"n":1.50,"big":18446744073709551617,"s":"\\u00e9}\\""}']
  const spread = rows.map((row) => row.replace('{', '{\r\n  ').replaceAll(',', ',\n  '))

  it.each([
    rows.join('\r\n\n'),
    `[${rows.join()}]`,
    `[\n${spread.join(',\n')}\n]\n`,
    spread.join('\n'),
    `{"records":[\n${rows.join(',\n')}\n]}`,
  ])('keeps its spelling: %j', async (content) => expect(await imported('a.json', content)).toEqual(expected))

  it.each([
    ['{"key":"a"}\n\n{"key":"b",\n{"key":"c"}', /line 3: not valid JSON/],
    ['[{"key":"a"},\n{"key":"b"}', /cut short/],
    ['[{"key":"a"},\n7]', /line 2: a row must be a JSON object/],
    ['{"key":"a"}\n{"id":"b"}', /line 2: the row has no field "key"/],
    ['{"key":"a","value":1}\n{"key":"b","value":1,"more":2}', /line 2: the row has a field "more"/],
    ['{"key":"\\ud800"}', /surrogate/],
    ['{"records":[\n{"key":"a"}\n],"error":{}}', /had failed/],
  ])('refuses %j', (content, message) => expect(imported('a.json', content)).rejects.toThrow(message))

  it('keeps JSON of any depth, which diff then compares as text', async () => {
    const deep = (inner: number) => `${'['.repeat(3500)}${inner}${']'.repeat(3500)}`
    const load = (field: string, inner: number) =>
      importFile(fileWith('a.json', `{"key":"a","value":${deep(inner)},"${field}":${deep(0)}}`))
    const [before, after] = [await load('mapKey', 1), await load('mapKey', 2)]
    const request = {allVersions: false, codecs: {}, limit: 1, onRows() {}}
    expect(await diff([before.store, after.store], {}, request, silentContext())).toMatchObject({changed: 1})
    await expect(load('headers', 1)).rejects.toThrow(/line 1: "headers" is nested over 500/)
  })

  it('takes the value from a named field', async () => {
    expect(await imported('a.ndjson', '{"id":"a","v":{"x": 1},"other":2}', {keyField: 'id', valueField: 'v'})).toEqual([
      'a={"x": 1}',
    ])
  })
})

it('gives the same rows wherever the chunks of a file end', async () => {
  const filler = 'f'.repeat(70_000)
  const readers = [
    [
      `key,a\r\nx,${filler}\r\n"é\r\n😀",1\r\nz,2`,
      (text) => readCsvRows('f', text, {keyField: 'key'}, silentContext()),
    ],
    [`[{"a":"${filler}"},\r\n{"é":"😀\\\\\\"}"},\r\n{"b":{}}]`, (text) => readJsonRows('f', text)],
  ] as const
  for (const [content, read] of readers) {
    const bytes = Buffer.from(content)
    const rowsWithCut = async (cut: number) => {
      const chunks = (async function* () {
        yield* [bytes.subarray(0, cut), bytes.subarray(cut)]
      })()
      return (await collect(read(decodeText('f', chunks, undefined, silentContext())))).flat().slice(1)
    }
    const whole = await rowsWithCut(0)
    expect(whole).toHaveLength(2)
    for (let cut = bytes.length - 22; cut < bytes.length; cut++) expect(await rowsWithCut(cut)).toEqual(whole)
  }
})

it.each([
  ['31.01.2026 13:05', {}],
  ['1/31/2026 1:05 PM', {}],
  ['2026/1/31 14:05:00+01:00', {}],
  ['Sat, 31 Jan 2026 13:05:00 GMT', {}],
  ['January 31, 2026 at 1:05 pm', {}],
  ['1769864700', {timeUnit: 's'}],
  ['1769864700000000000', {timeUnit: 'ns'}],
  ['46053.545138889', {timeUnit: 'excel'}],
] as const)('reads the time %s', (text, options) => {
  expect(new TimeReader(options, [text]).read(text)).toBe(Date.UTC(2026, 0, 31, 13, 5))
})

it('reads what pyarrow wrote, with every digit', async () => {
  const {store} = await importFile(fixture('transfer', 'pyarrow.parquet'), {timestampField: 'at'})
  expect((await linesOf(store))[1]).toBe(
    'k-0001={"big":9223372036854775806,"price":-12345678901234567890.01,"note":"Zoë 1","tags":[1,2],' +
      `"place":{"x":0.5,"ok":false},"blob":{"$hex":"ff01"},"day":"2026-01-31"}@${Date.UTC(2026, 0, 1, 0, 0, 1)}`,
  )
})

it('names the line of a row whose fault shows only once the rows are sorted', async () => {
  const rows = ['z,1,0,10', 'a,2,0,10', 'z,3,0,20', 'b,4,0,10']
  const file = fileWith('windows.csv', `key,value,windowStart,windowEnd\n${rows.join('\n')}\n`)
  const store = join(scratchDirectory(), 'store')
  for (const dryRun of [true, false])
    await expect(importFile(file, {dryRun}, store)).rejects.toThrow(/line 4: .*"z" has two windows that start at 0/)
  expect(existsSync(store)).toBe(false)
})

describe('into a store that exists', () => {
  it('changes nothing when a late row is bad, or in a dry run', async () => {
    const {store} = await importFile(fileWith('s.csv', 'key,value\na,1'))
    const many = Array.from({length: 5000}, (_, index) => `k${index},${'v'.repeat(40)}\n`).join('')
    await expect(importFile(fileWith('s.csv', `key,value\na,2\n${many}bad`), {}, store)).rejects.toThrow(/line 5003/)
    const {result} = await importFile(fileWith('s.csv', 'key,value\na,3'), {dryRun: true}, store)
    expect(result.tables).toMatchObject([{store: 's', records: 1, replaced: 1}])
    expect(await linesOf(store)).toEqual(['a=1'])
  })

  it('writes keys the way that the store has them', async () => {
    const {store} = await importFile(fileWith('s.csv', 'key,value\n1,a'), {codecs: {key: 'long'}, partition: 3})
    await importFile(fileWith('s.csv', 'key,value\n1,b'), {}, store)
    expect(await linesOf(store)).toEqual(['\0\0\0\0\0\0\0\x01=b'])
  })
})

it('takes the output of scan on standard input', async () => {
  const source = fixture('kafka-streams', 'shop')
  const {stdout} = await succeed([
    'scan',
    source,
    '--store',
    'prices',
    '--store',
    'customers',
    '--all-versions',
    '--format',
    'ndjson',
  ])
  const store = join(scratchDirectory(), 'store')
  await succeed(['import', store, '-'], {input: stdout})
  expect(await contentsOf(store)).toEqual(await contentsOf(source, {stores: ['prices', 'customers']}))
})
