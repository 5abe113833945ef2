import {readdirSync, readFileSync} from 'node:fs'
import {join} from 'node:path'
import {expect, it} from 'vitest'
import {statectl} from '../support/cli.js'
import {scratchDirectory} from '../support/files.js'
import {contentsOf} from '../transfer/support.js'
import {load} from './support.js'

const env = {STATECTL_TEST_SPLIT_BYTES: '3000', NODE_DEBUG: 'statectl'}

it.each([
  ['sqlite', 'data.sqlite'],
  ['mmap', 'data.mdb'],
])('copies onto %s the same file with two threads as with one', async (backend, file) => {
  const source = scratchDirectory()
  const recordsBy = (keys: number) =>
    Array.from({length: 600}, (_, at) => ({
      key: Buffer.from(`key-${at % keys}`),
      value: Buffer.from(`${at}`),
      timestamp: at,
    }))
  await load(source, [
    [{store: 'times', kind: 'timestamped'}, recordsBy(600)],
    [{store: 'versions', kind: 'versioned'}, recordsBy(7)],
  ])
  const [one, two] = await Promise.all(
    [1, 2].map(async (threads) => {
      const copy = scratchDirectory()
      const {stderr} = await statectl(['migrate', source, '--to', copy, '--backend', backend, '--threads', threads], {
        env,
      })
      const shared = ['scan', 'read-back'].filter((job) => stderr.includes(`of ${job} ran on thread 1`))
      const data = join(copy, 'statectl-store')
      return {copy, shared, names: readdirSync(data), bytes: readFileSync(join(data, file))}
    }),
  )
  expect([one.shared, two.shared]).toEqual([[], ['scan', 'read-back']])
  expect([two.names, two.bytes.equals(one.bytes)]).toEqual([one.names, true])
  expect(await contentsOf(two.copy)).toEqual(await contentsOf(source))
})
