import {expect, it, onTestFinished} from 'vitest'
import {type DecodedRecord, openLocation} from '../../src/index.js'
import {damagedShop, recorded, SHOP, stateWith} from '../sql/support.js'

async function opened(address: string) {
  const location = await openLocation(address)
  onTestFinished(() => location.close())
  return location
}

async function gather(records: AsyncIterable<DecodedRecord>, found: DecodedRecord[] = []) {
  for await (const record of records) found.push(record)
  return found
}

it('reads what Kafka Streams read', async () => {
  const shop = await opened(SHOP)
  const customers = recorded('customers').map((row) => ({application: 'shop', ...row}))
  expect(shop.tables).toContainEqual({application: 'shop', store: 'prices', partition: 1, kind: 'versioned'})
  expect(await gather(shop.scan({store: 'customers'}))).toStrictEqual(customers)
  expect(await gather(shop.scan({store: 'customers', reverse: true, limit: 2}))).toEqual(customers.slice(-2).reverse())
  expect(await shop.get(customers[40].key, {store: 'customers'})).toEqual([customers[40]])
  expect(await shop.get('nobody', {store: 'customers'})).toEqual([])
  const [old] = recorded('prices', 'shop.versions.ndjson')
  expect(await shop.get(old.key, {store: 'prices', asOf: old.timestamp})).toMatchObject([old])
})

it('keeps long integers, and tells of what does not decode', async () => {
  const location = await opened(stateWith({ids: ['{"id":9007199254740993}', '{']}))
  const records = await gather(location.scan({valueCodec: 'json'}))
  expect(records.map(({value}) => value)).toEqual([{id: 9007199254740993n}, {$hex: '7b'}])
  expect(location.warnings.join()).toContain('1 value did not decode')
})

it('fails with the codes of the command line, after the records that can be read', async () => {
  await expect(openLocation(`${SHOP}/nowhere`)).rejects.toMatchObject({code: 'NOT_FOUND'})
  const shop = await opened(damagedShop())
  await expect(shop.get('c-1', {store: 'custmers'})).rejects.toMatchObject({code: 'NOT_FOUND'})
  const found: DecodedRecord[] = []
  await expect(gather(shop.scan({store: 'customers'}), found)).rejects.toMatchObject({code: 'DAMAGED'})
  expect(found.filter(({partition}) => partition === 0)).toHaveLength(35)
  await shop.close()
  await expect(shop.get('c-1')).rejects.toMatchObject({code: 'REFUSED'})
})
