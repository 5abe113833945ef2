import {join} from 'node:path'
import {expect, it} from 'vitest'
import {createCheckpoint} from '../../src/lib/operations/checkpoints/create.js'
import type {Access} from '../../src/lib/operations/open/access.js'
import {statectl, succeed} from '../support/cli.js'
import {fixture, scratchDirectory} from '../support/files.js'
import {checkpointsIn, fill, quiet} from './support.js'

function backups(source = scratchDirectory(), stores = ['a', 'b']) {
  const root = scratchDirectory()
  for (const store of stores) fill(source, 1, 3, 0, store)
  return {
    root,
    create: async (access: Access = {}, from = source) =>
      (await createCheckpoint(from, root, access, {keepLast: 1}, quiet)).id,
    left: async () => (await checkpointsIn(root)).map(({id}) => id),
  }
}

it('retention keeps the last full backup, and the last of each store', async () => {
  const {create, left} = backups()
  const full = await create()
  await create({stores: ['a']})
  const [ofB, ofA] = [await create({stores: ['b']}), await create({stores: ['a']})]
  expect(await left()).toEqual([full, ofB, ofA])
  const nextFull = await create()
  expect(await left()).toEqual([nextFull])

  const another = scratchDirectory()
  fill(another, 2, 3, 0, 'a')
  const withoutB = await create({}, another)
  expect(await left()).toEqual([nextFull, withoutB])
})

it('retention keeps the last backup of each partition of a Kafka Streams application', async () => {
  const {root, create, left} = backups(fixture('kafka-streams', 'shop'), [])
  const ids = [await create({partition: 0}), await create({partition: 1})]
  expect(await left()).toEqual(ids)
  const [first] = await checkpointsIn(root)
  expect(first.warnings).toEqual([expect.stringContaining('lacks shop/currencies, shop/customers[1], ')])
})

it('whatever lists, picks or restores a partial checkpoint says what it lacks', async () => {
  const {root, create} = backups()
  const full = await create()
  const partial = await create({stores: ['a']})
  const words = `partial: it lacks b (last backed up in ${full})`
  expect(await checkpointsIn(root)).toMatchObject([{type: undefined}, {type: 'partial', partial: true, lacks: ['b']}])
  expect((await succeed(['checkpoints', 'ls', root])).stdout).toContain(words)
  for (const [code, ...args] of [
    [0, 'checkpoints', 'ls', root, '--latest'],
    [0, 'checkpoints', 'show', `${root}@${partial}`],
    [0, 'checkpoints', 'restore', root, join(scratchDirectory(), 'state')],
    [3, 'checkpoints', 'restore', root, join(scratchDirectory(), 'state'), '--store', 'b'],
    [3, 'scan', root, '--store', 'b'],
  ])
    expect(await statectl(args)).toMatchObject({code, stderr: expect.stringContaining(words)})
})
