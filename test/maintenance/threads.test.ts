import {existsSync, mkdirSync, readdirSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {describe, expect, it} from 'vitest'
import {checkpoint, i64} from '../kafka-streams/support.js'
import {filesNamed, flushRows, withRocksDb} from '../rocksdb/support.js'
import {startStatectl, statectl} from '../support/cli.js'
import {flipByte, scratchCopy, scratchDirectory, treeState} from '../support/files.js'
import {contentsOf, kindsAt, linesAt} from './support.js'

const env = {STATECTL_TEST_SPLIT_BYTES: '20000', NODE_DEBUG: 'statectl'}
const MIGRATE = ['--versioned', '--history-retention', '1d']
const KEYS = 3000

const keyOf = (index: number) => `key-${String(index).padStart(5, '0')}`
const hex = (text: string) => Buffer.from(text).toString('hex')
const EXPECTED = [0, 1]
  .flatMap((partition) =>
    Array.from({length: KEYS}, (_, at) => `${partition} ${hex(keyOf(at))} ${hex(at % 7 ? 'old' : 'new')} ${at}`),
  )
  .sort()

/** Two partitions, in each of which one file overwrites every seventh key of another. */
async function twoPartitions() {
  const state = scratchDirectory()
  for (const partition of [0, 1]) {
    const task = join(state, 'app', `0_${partition}`)
    mkdirSync(join(task, 'rocksdb/store'), {recursive: true})
    writeFileSync(join(task, '.checkpoint'), checkpoint(`app-store-changelog ${partition} 5`))
    const rows = (step: number, value: string) =>
      Array.from({length: Math.ceil(KEYS / step)}, (_, at) => at * step).map(
        (at) => [keyOf(at), Buffer.concat([i64(at), Buffer.from(value)])] as const,
      )
    await withRocksDb(join(task, 'rocksdb/store'), {columnFamilies: ['keyValueWithTimestamp']}, async (database) => {
      const family = database.columnFamily('keyValueWithTimestamp')
      await flushRows(family, rows(1, 'old'))
      await flushRows(family, rows(7, 'new'))
    })
  }
  writeFileSync(join(state, 'app/.lock'), '')
  return state
}

describe('on several threads', () => {
  it.each([
    ['migrate', MIGRATE],
    ['compact', []],
  ])('%s gives the same files and report as on one', async (command, flags) => {
    const original = await twoPartitions()
    const [one, two] = await Promise.all(
      [1, 2].map(async (threads) => {
        const state = scratchCopy(original)
        const {json, stderr} = await statectl([command, state, ...flags, '--threads', threads, '--json'], {env})
        return {state, report: json.tables ?? json.units, usedWorker: /of rewrite ran on thread 1/.test(stderr)}
      }),
    )
    expect([one.usedWorker, two.usedWorker]).toEqual([false, true])
    expect(two.report).toEqual(one.report)
    expect(contentsOf(join(two.state, 'app'))).toEqual(contentsOf(join(one.state, 'app')))
    expect(filesNamed(join(two.state, 'app/0_1/rocksdb/store'), /sst$/).length).toBeGreaterThan(2)
    expect(await linesAt(two.state, 'store')).toEqual(EXPECTED)
  })

  it('damage that a worker meets ends a migration, and holds up no other store in compact', async () => {
    const state = await twoPartitions()
    const store = join(state, 'app/0_0/rocksdb/store')
    flipByte(filesNamed(store, /sst$/)[0], 30_000)
    const before = treeState(store)
    const migration = await statectl(['migrate', state, ...MIGRATE, '--threads', 2], {env})
    expect([migration.code, migration.stderr]).toEqual([4, expect.stringContaining('fails its checksum')])
    const {code, json} = await statectl(['compact', state, '--threads', 2, '--json'], {env})
    expect([code, json.units[0].keptBecause, json.units[1].keptBecause]).toEqual([4, 'damaged', undefined])
    expect([treeState(store), readdirSync(state)]).toEqual([before, ['app']])
  })

  it('Ctrl-C leaves nothing, or all', async () => {
    const state = await twoPartitions()
    const before = contentsOf(state)
    const {child, done} = startStatectl(['migrate', state, ...MIGRATE, '--threads', 2], {
      env: {...env, STATECTL_TEST_SPLIT_BYTES: '2000'},
    })
    child.stderr!.once('data', () => child.kill('SIGINT'))
    const {code} = await done
    expect(await linesAt(state, 'store')).toEqual(EXPECTED)
    // It may have come too late to stop the exchange.
    if (existsSync(join(state, '.statectl'))) expect(await kindsAt(state, 'store')).toEqual(['versioned', 'versioned'])
    else expect([code, contentsOf(state)]).toEqual([130, before])
  })
})
