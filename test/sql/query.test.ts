import {readFileSync} from 'node:fs'
import {describe, expect, it} from 'vitest'
import {listTables} from '../../src/lib/sql/index.js'
import {succeed} from '../support/cli.js'
import {fixture} from '../support/files.js'
import {recordingContext} from '../support/tables.js'
import {ask, sourcesAt} from './ask.js'
import {recorded, SHOP} from './support.js'

describe('against what the engines read', () => {
  it('filters, groups and joins across partitions', async () => {
    const orders = new Map(recorded('orders-per-customer').map(({key, value}) => [key, value]))
    const expected: Record<string, number> = {}
    for (const {key, value} of recorded('customers'))
      if (value.points > 2000 && orders.has(key)) expected[value.tier] = (expected[value.tier] ?? 0) + orders.get(key)
    const query = `select c.value.tier, sum(o.value) as n from customers c join "orders-per-customer" o using (key)
      where c.value.points > 2000 group by 1`
    const {json} = await succeed(['sql', SHOP, '-', '--json'], {input: query})
    expect(json.records).toHaveLength(3)
    expect(Object.fromEntries(json.records.map(({tier, n}: {tier: string; n: number}) => [tier, n]))).toEqual(expected)
  })

  it.each(['customers', 'stock', 'orders-per-hour', 'visits', 'prices'])('gives every field of %s', async (store) => {
    expect((await ask(SHOP, `from "${store}"`)).rows).toMatchObject(recorded(store))
  })

  it('joins across locations, and includes history when asked', async () => {
    const attached = [{name: 'new', address: fixture('kafka-streams', 'shop-4.4')}]
    const query = 'select (select count(*) from prices) as here, (select count(*) from new.prices) as there'
    const versions = (file: string) => recorded('prices', file).length
    expect((await ask(SHOP, query, {attached, allVersions: true})).rows).toEqual([
      {here: versions('shop.versions.ndjson'), there: versions('shop-4.4.versions.ndjson')},
    ])
  })

  it("takes Flink's names and types", async () => {
    const [{path, records}] = JSON.parse(readFileSync(fixture('flink', 'expected', 'checkpoints.json'), 'utf8'))
    const carts = records.filter(({state}: {state: string}) => state === 'cart')
    const total = carts.reduce((sum: number, {value}: {value: number}) => sum + value, 0)
    const query = 'select count(*) as n, sum(a.value) as total from "customers/cart" a join cart using (key, mapKey)'
    expect((await ask(fixture('flink', path), query)).rows).toEqual([{n: carts.length, total}])
    const {rows} = await ask(fixture('flink', 'types-heap'), 'select typeof(value[10]) as type from "sql-row" limit 1')
    expect(rows).toEqual([{type: 'DECIMAL(38,2)'}])
  })

  it('lists the columns, with an example that runs', async () => {
    const {tables, example} = await listTables(sourcesAt(SHOP), recordingContext())
    expect(tables.find(({name}) => name === '"customers"')?.columns).toContainEqual({
      name: 'value.points',
      type: 'BIGINT',
    })
    expect((await ask(SHOP, example)).rows).toHaveLength(5)
  })
})
