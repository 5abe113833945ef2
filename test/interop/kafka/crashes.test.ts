import {readFileSync, rmSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {describe, expect, it} from 'vitest'
import {writeDatabase} from '../../rocksdb/write-database.js'
import {toBatches} from '../../../src/lib/model/batch-builder.js'
import {customersState, MIGRATE, sweep} from '../../maintenance/crash-sweep.js'
import {compactState, linesAt, migrate, rollback} from '../../maintenance/support.js'
import {statectl} from '../../support/cli.js'
import {faultAt} from '../../support/crashes.js'
import {record} from '../../support/tables.js'

const store = 'customers'

async function migratedState() {
  const state = customersState()
  await migrate(state)
  return state
}

describe('with no atomic exchange, a kill at each step', () => {
  const fault = {noExchange: true}

  it('of a migration', () =>
    sweep(customersState(), ['migrate', ...MIGRATE], fault, (state) => migrate(state, {store}), 'versioned'))

  it('of a rollback', async () => {
    const again = (state: string) => rollback(state, {force: true})
    await sweep(await migratedState(), ['migrate', '--rollback', '--force'], fault, again, 'timestamped')
  })

  it('of a compaction', () =>
    sweep(customersState(), ['compact', '--partition', '0'], fault, compactState, 'timestamped'))
})

describe('after a kill at each step', () => {
  it('of a migration, a rollback undoes it', () =>
    sweep(customersState(), ['migrate', ...MIGRATE], {}, (state) => rollback(state, {force: true}), 'timestamped'))

  it('of a migration, what the application writes before the second run is not lost', async () => {
    for (let step = 1, isKilled = true; isKilled; step++) {
      const state = customersState()
      isKilled = (await statectl(['migrate', state, ...MIGRATE], {env: faultAt(step, {noExchange: true})})).code !== 0
      const [path, checkpoint] = ['rocksdb/customers', '.checkpoint'].map((name) => join(state, 'shop/1_1', name))
      const newer = '0\n1\nshop-customers-changelog 1 9000\n'
      rmSync(path, {recursive: true, force: true})
      const rows = toBatches([record('k', Buffer.from('000000000000000576', 'hex'))])
      await writeDatabase(path, new Map([['keyValueWithTimestamp', rows]]))
      writeFileSync(checkpoint, newer)
      await migrate(state)
      expect((await linesAt(state, store)).filter((line) => line.startsWith('1 '))).toEqual(['1 6b 76 5'])
      expect(readFileSync(checkpoint, 'utf8')).toBe(newer)
    }
  })
})
