import {readFileSync} from 'node:fs'
import {join} from 'node:path'
import {openState} from '../../src/index.js'
import {parseLines} from '../support/cli.js'
import {filesBelow, fixture, flipByte, scratchCopy, scratchDirectory} from '../support/files.js'

export const SHOP = fixture('kafka-streams', 'shop')

/** What Kafka Streams itself read from a store of the shop. */
export function recorded(store: string, file = 'shop.ndjson') {
  return parseLines(readFileSync(fixture('kafka-streams', 'expected', file), 'utf8'))
    .filter((row) => row.store === store)
    .map((row) => {
      const bytes = Buffer.from(row.value, 'hex')
      const value =
        bytes[0] === 0x7b ? JSON.parse(String(bytes)) : bytes[0] === 0 ? Number(bytes.readBigInt64BE()) : String(bytes)
      return {...row, key: String(Buffer.from(row.key, 'hex')), value}
    })
}

/** Key-value stores whose keys are k000000, k000001 and so on. */
export function stateWith(stores: Record<string, readonly (string | Buffer)[]>) {
  const directory = join(scratchDirectory(), 'state')
  const state = openState(directory, {sync: false})
  for (const [name, values] of Object.entries(stores)) {
    const store = state.keyValue(name)
    values.forEach((value, index) => store.put(`k${String(index).padStart(6, '0')}`, value))
  }
  state.commit([])
  state.close()
  return directory
}

export function times<T>(count: number, make: (index: number) => T) {
  return Array.from({length: count}, (_, index) => make(index))
}

/** A copy of the shop in which one partition of `customers` fails its checksum. */
export function damagedShop() {
  const copy = scratchCopy(SHOP)
  const file = filesBelow(copy).find((path) => /_1\/rocksdb\/customers\/.*\.sst$/.test(path))!
  flipByte(file.startsWith(copy) ? file : join(copy, file), 20)
  return copy
}
