import {existsSync} from 'node:fs'
import {join} from 'node:path'
import {expect, it} from 'vitest'
import {toBatches} from '../../src/lib/model/batch-builder.js'
import type {Table} from '../../src/lib/model/table.js'
import {Browser} from '../../src/lib/monitor/index.js'
import {queryRecords} from '../../src/lib/operations/records/query.js'
import {withFilter} from '../../src/lib/sql/index.js'
import type {Host} from '../../src/lib/ui/watch/screen.js'
import {RecordsScreen} from '../../src/lib/ui/watch/records.js'
import {statectl, succeed} from '../support/cli.js'
import {scratchDirectory} from '../support/files.js'
import {record, recordingContext, snapshotOf, tableOf} from '../support/tables.js'
import {damagedShop, recorded, SHOP, stateWith, times} from './support.js'

const RICH = "value.points > 5000 and value.tier = 'gold'"
const rich = () => recorded('customers').filter(({value}) => value.points > 5000 && value.tier === 'gold')

async function matching(source: readonly string[] | Table, expression: string, limit?: number) {
  const table =
    'state' in source
      ? source
      : tableOf(
          source.map((value, index) => record(String(index), value)),
          {order: 'none'},
        )
  const context = recordingContext()
  const keys: number[] = []
  await withFilter(expression, context, async (filter) => {
    const query = {filter, limit, codecs: {value: 'json'}}
    for await (const {decoder, batch} of queryRecords(snapshotOf([table]), query, context))
      keys.push(...times(batch.count, (index) => Number(decoder.key(batch, index))))
  })
  return {keys, said: context.said.join('\n'), failures: context.failures}
}

it('prints and exports the records that match, exactly as scan does', async () => {
  const [all, some, exported] = await Promise.all([
    succeed(['scan', SHOP, '--store', 'customers', '--format', 'ndjson']),
    succeed(['scan', SHOP, '--where', RICH, '--format', 'ndjson']),
    succeed(['export', SHOP, '-', '--where', RICH, '--threads', 2], {env: {STATECTL_TEST_SPLIT_BYTES: '2000'}}),
  ])
  expect(some.rows).toMatchObject(rich())
  expect(exported.rows).toMatchObject(rich())
  expect(all.stdout.split('\n')).toEqual(expect.arrayContaining(some.stdout.split('\n')))
})

it('compares with every digit, and takes a missing field for null', async () => {
  const values = [
    '{"n":9007199254740993}',
    '{"n":9007199254740992}',
    '{"n":0.10000000000000000001}',
    '{"n":0.1}',
    '{}',
    '7',
    '{',
  ]
  expect((await matching(values, 'value.n = 9007199254740993 or value.n = 0.1')).keys).toEqual([0, 3])
  const {keys, said} = await matching(values, 'value.n is null')
  expect(keys).toEqual([4, 5, 6])
  expect(said).toMatch(/1 value did not decode.*"6"/)
  expect((await matching(values, 'undecodedValue is not null')).keys).toEqual([6])
})

it('judges each record by its own types, and fails for those that it cannot test', async () => {
  const values = ['{"n":5}', '{"n":"n/a"}', '{"n":50}', '{"n":"50"}', '{"N":60}']
  const failed = (count: string) => [{code: 'BAD_INPUT', message: expect.stringMatching(`cannot test ${count}.*"1"`)}]
  expect(await matching(values, 'value.n > 10')).toMatchObject({keys: [2, 4], failures: failed('2 records')})
  expect(await matching(values, 'value.n::int > 10')).toMatchObject({keys: [2, 3, 4], failures: failed('1 record')})
  expect(await matching(values, 'try_cast(value.n as int) > 10')).toMatchObject({keys: [2, 3, 4], failures: []})
})

it('streams: it finds a late field, and stops at the limit', async () => {
  const endless = tableOf([], {
    order: 'none',
    async *scan() {
      for (let first = 0; ; first += 1000)
        yield* toBatches(times(1000, (n) => record(String(first + n), first < 9000 ? '{"a":1}' : `{"late":${n}}`)))
    },
  })
  expect((await matching(endless, 'value.late = 5', 3)).keys).toEqual([9005, 10_005, 11_005])
})

it.each([
  ['value.cnets > 1', /No record that was read has value.cnets/],
  ['vaule > 1', /"vaule" not found/],
  ['nope(value)', /nope/],
  ['count(*) > 1', /aggregate/],
  ['true) or (true', /syntax error/],
  ['key in (from other)', /one record at a time/],
])('refuses %s', async (expression, message) => {
  await expect(matching(['{"cents":1}'], expression)).rejects.toMatchObject({
    code: 'USAGE',
    message: expect.stringMatching(message),
  })
})

it('keeps the exit code of damage, and writes no file that lacks an untested record', async () => {
  const file = join(scratchDirectory(), 'out.csv')
  const [damaged, untested] = await Promise.all([
    statectl(['scan', damagedShop(), '--store', 'customers', '--where', RICH, '--format', 'ndjson']),
    statectl(['export', stateWith({s: ['{"n":1}', '{"n":"x"}']}), file, '--where', 'value.n > 0']),
  ])
  expect(damaged.code).toBe(4)
  expect(damaged.rows).toMatchObject(rich().filter(({partition}) => partition === 0))
  expect([untested.code, existsSync(file)]).toEqual([2, false])
})

it('filters the records view of watch', async () => {
  const host = {browser: new Browser({}, {}, {withFilter}), redraw() {}} as Host
  const screen = new RecordsScreen(host, SHOP, {store: 'customers', partition: 0} as never)
  for (const key of ['w', ...RICH, 'enter']) screen.press(key)
  const shown = () => screen.lines({width: 120, height: 60}).flatMap((line) => /c-\d+/.exec(line)?.[0] ?? [])
  await expect
    .poll(shown, {timeout: 20_000})
    .toEqual(rich().flatMap(({partition, key}) => (partition === 0 ? key : [])))
})
