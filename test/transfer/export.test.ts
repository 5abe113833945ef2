import {
  chmodSync,
  chownSync,
  closeSync,
  lstatSync,
  openSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs'
import {join} from 'node:path'
import {describe, expect, it} from 'vitest'
import type {StateRecord} from '../../src/lib/model/records.js'
import type {TableDescription} from '../../src/lib/model/table.js'
import {fsExtensions} from '../../src/lib/system/fs-extensions.js'
import {load} from '../stores/support.js'
import {parseLines} from '../support/cli.js'
import {filesBelow, fixture, scratchCopy, scratchDirectory} from '../support/files.js'
import {seededRandom} from '../support/fuzz.js'
import {record} from '../support/tables.js'
import {contentsOf, exportTo, fileWith, importFile} from './support.js'

const FORMATS = ['ndjson', 'json', 'csv', 'tsv', 'parquet']
const SHOP = fixture('kafka-streams', 'shop')

const TEXTS = [
  '',
  ' a ',
  'null',
  '17',
  '"q"',
  '=1+1',
  "'=1",
  '\ufeffa',
  'a\r\nb\0',
  '\u00a0😀',
  '{"$hex":"00"}',
  '{ "a": 1.50 }',
  ' [1]',
  '{\n"a":\t1}',
  '-1',
]
const NUMBERS = [
  '8000000000000000',
  '7ff8000000000001',
  '7ff0000000000000',
  '7fffffffffffffff',
  '3fb999999999999a',
  'ffc00001',
  '3dcccccd',
  '8000',
  '01',
  'ff',
]
const AWKWARD = [...TEXTS.map((text) => Buffer.from(text)), ...NUMBERS.map((digits) => Buffer.from(digits, 'hex'))]

async function storeWith(...tables: [Partial<TableDescription>, StateRecord[]][]) {
  const path = join(scratchDirectory(), 'source')
  await load(path, tables)
  return path
}

async function roundTrip(source: string, format: string, codec?: string) {
  const file = join(scratchDirectory(), `out.${format}`)
  await exportTo(source, file, {query: {allVersions: true, codecs: {key: codec, value: codec}}})
  return contentsOf((await importFile(file)).store)
}

describe.each(FORMATS)('a round trip through %s', (format) => {
  const kept = async (source: string) =>
    (await contentsOf(source)).filter(({records}) => records.length > 0 || format === 'parquet')

  it('keeps awkward bytes under every codec', async () => {
    const source = await storeWith([{}, AWKWARD.map((bytes) => record(bytes, bytes))])
    const codecs = [
      'auto',
      'string',
      'json',
      'hex',
      'base64',
      'long',
      'float',
      'double',
      'boolean',
      `avro:${fileWith('s.avsc', '"long"')}`,
    ]
    for (const codec of format === 'json' || format === 'tsv' ? ['json'] : codecs)
      expect(await roundTrip(source, format, codec), codec).toEqual(await contentsOf(source))
  })

  it('keeps every kind and detail', async () => {
    const random = seededRandom(7)
    const some = (more: (index: number) => Partial<StateRecord>) =>
      AWKWARD.map((key, index) => record(key, AWKWARD[random(AWKWARD.length)], more(index)))
    const typed = (index: number) => [...TEXTS, 17, null, 2n ** 63n, {a: [1]}][index % (TEXTS.length + 4)]
    const asJson = [...TEXTS.map((text) => JSON.stringify(text)), '17', 'null', '1.50', '"NaN"', '{"$hex":"00"}']
    const source = await storeWith(
      [{store: 'empty', kind: 'session'}, []],
      [
        {store: '=timed', kind: 'timestamped', application: 'app'},
        some((n) => ({
          timestamp: [null, -5, 2n ** 63n - 1n][n % 3],
          headers: [{key: 'h', value: n % 2 ? AWKWARD[n] : null}],
        })),
      ],
      [
        {store: 'versions', kind: 'versioned', partition: null, settings: {retention: 5}},
        [...some(() => ({timestamp: 1, validTo: 4})), ...some(() => ({timestamp: 9})).slice(5)],
      ],
      [
        {store: 'windows', kind: 'window', partition: 1},
        some((n) => ({windowStart: n, windowEnd: n + 5, seq: n, timestamp: null})),
      ],
      [{store: 'windows', kind: 'window', partition: 2}, some((n) => ({windowStart: 1_767_225_600 + n}))],
      [{store: 'sessions', kind: 'session'}, some((n) => ({sessionStart: n, sessionEnd: 2 * n}))],
      [
        {store: 'maps', scope: 'keyed', keyEncoding: 'json', valueEncoding: 'json'},
        asJson.map((json, n) => record(json, json, {namespace: typed(n), mapKey: typed(n + 1), expiresAt: 2n ** 62n})),
      ],
      [{store: 'list', scope: 'operator', keyless: true}, [record('', 'a'), record('', 'a')]],
    )
    expect(await roundTrip(source, format)).toEqual(await kept(source))
  })

  it.each([
    ...(/^(ndjson|parquet)$/.test(format) ? ['kafka-streams/shop', 'arkflow/job-current'] : []),
    'kafka-streams/headers',
  ])('keeps %s', async (name) => {
    expect(await roundTrip(fixture(name), format)).toEqual(await kept(fixture(name)))
  })
})

it.each(['ndjson', 'csv', 'parquet'])('imports export format 1 in %s', async (format) => {
  const {store} = await importFile(fixture('transfer', `export-v1.${format}`))
  expect(await contentsOf(store)).toEqual(await contentsOf(SHOP, {stores: ['prices', 'visits'], partition: 0}))
})

it('refuses a later export format, a merge of stores, and an edit that would be lost', async () => {
  const row = (more: string) =>
    `{"store":"s","partition":0,"key":"a","value":{"a":2},${more}"statectl":"v1 kind=key-value key=string value=json"}\n`
  await expect(importFile(fileWith('a.ndjson', row('').replace('v1', 'v3')))).rejects.toMatchObject({
    code: 'UNSUPPORTED',
  })
  await expect(importFile(fileWith('a.ndjson', row('') + row('').replace('"s"', '"t"')), {store: 'u'})).rejects.toThrow(
    /several stores/,
  )
  await expect(importFile(fileWith('a.ndjson', row('"valueBytes":"7b2261223a0a317d",')))).rejects.toThrow(
    /line 1: the row was edited/,
  )
})

it('replaces a file only when forced, and a database never', async () => {
  const file = fileWith('out.ndjson', 'mine')
  await expect(exportTo(SHOP, file)).rejects.toMatchObject({code: 'REFUSED'})
  expect(readFileSync(file, 'utf8')).toBe('mine')
  const {result} = await exportTo(SHOP, file, {force: true})
  expect(parseLines(readFileSync(file, 'utf8'))).toHaveLength(result.records)
  writeFileSync(file, 'SQLite format 3\0')
  await expect(exportTo(SHOP, file, {force: true})).rejects.toThrow(/is a database/)
})

it.each([0o600, 0o664])(
  'keeps the mode %d and the owner of a file that it replaces, and a link to it',
  async (mode) => {
    const file = fileWith('out.ndjson', 'mine')
    chmodSync(file, mode)
    if (process.getuid!() === 0) chownSync(file, 1234, 5678)
    const {uid, gid} = statSync(file)
    const link = join(scratchDirectory(), 'link.ndjson')
    symlinkSync(file, link)
    const {result} = await exportTo(SHOP, link, {force: true})
    expect(statSync(file)).toMatchObject({uid, gid, mode: 0o100000 | mode, size: result.bytes})
    rmSync(file)
    await exportTo(SHOP, link)
    expect([lstatSync(link).isSymbolicLink(), statSync(file).size]).toEqual([true, result.bytes])
  },
)

it('keeps the access list of a file that it replaces', async ({skip}) => {
  // user::rw-, user:1234:rw-, group::---, mask::rw-, other::---
  const list = Buffer.from(
    '0200000001000600ffffffff02000600d204000004000000ffffffff10000600ffffffff20000000ffffffff',
    'hex',
  )
  const [file, name] = [fileWith('out.ndjson', 'mine'), 'system.posix_acl_access']
  const using = <T>(work: (descriptor: number) => Promise<T>, descriptor = openSync(file, 'r')) =>
    work(descriptor).finally(() => closeSync(descriptor))
  if (process.platform !== 'linux') skip()
  await using((descriptor) => fsExtensions().setAttr(descriptor, name, list)).catch(() => skip())
  await exportTo(SHOP, file, {force: true})
  expect(await using((descriptor) => fsExtensions().getAttr(descriptor, name))).toEqual(list)
})

it('leaves no file after a failure', async () => {
  const directory = scratchDirectory()
  await expect(exportTo(SHOP, join(directory, 'out.csv'), {query: {since: 2, until: 1, codecs: {}}})).rejects.toThrow(
    /--since/,
  )
  expect(readdirSync(directory)).toEqual([])
})

it('goes on past a damaged table, and says that the file is incomplete', async () => {
  const copy = scratchCopy(SHOP)
  rmSync(
    join(
      copy,
      filesBelow(copy).find((path) => /customers\/.*\.sst$/.test(path))!,
    ),
  )
  const file = join(scratchDirectory(), 'out.ndjson')
  const {result, context} = await exportTo(copy, file)
  expect([result.complete, context.failures[0].code]).toEqual([false, 'DAMAGED'])
  expect(parseLines(readFileSync(file, 'utf8')).at(-1).store).toBe('visits')
})
