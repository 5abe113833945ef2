import {existsSync, mkdirSync, readFileSync, rmSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {describe, expect, it, onTestFinished} from 'vitest'
import type {Access} from '../../src/lib/operations/open/access.js'
import {rewriteCheckpoint, type RewriteRequest} from '../../src/lib/operations/checkpoints/rewrite.js'
import {checkpointsIn, everything, quiet} from '../checkpoints/support.js'
import {statectl, succeed} from '../support/cli.js'
import {filesBelow, fixture, flipByte, scratchCopy, scratchDirectory, treeState} from '../support/files.js'
import {startFauxqs} from '../support/s3.js'
import {CUSTOM, STRING, withKeysIn} from './states.js'
import {answersOf, asLedger, scanned, sorted, uidsOf} from './support.js'
import {string, u8} from './synthetic.js'

// That Flink restores these copies is judged in test/interop/flink/repair.test.ts.

const NO_EDITS = {renames: [], drops: [], deleteKeys: [], offsets: [], canonical: false, dryRun: false}
const SAVEPOINT = fixture('flink', 'savepoints')
const SHOP = answersOf('checkpoints').at(-1)
const SNAPSHOTS = ['checkpoints', 'types-heap', 'types-rocksdb', 'merged', 'kafka'].flatMap((name) =>
  answersOf(name).map((answer) => ({...answer, source: fixture('flink', answer.path)})),
)

async function rewrite(source: string, edits: Partial<RewriteRequest> = {}, access: Access = {}) {
  const copy = join(scratchDirectory(), 'copy')
  return {copy, report: await rewriteCheckpoint(source, copy, access, {...NO_EDITS, ...edits}, quiet)}
}

async function expectRefused(source: string, edits: Partial<RewriteRequest>, code: string, message: RegExp) {
  const copy = join(scratchDirectory(), 'copy')
  const rewriting = rewriteCheckpoint(source, copy, {}, {...NO_EDITS, ...edits}, quiet)
  await expect(rewriting).rejects.toMatchObject({code, message: expect.stringMatching(message)})
  expect(existsSync(copy)).toBe(false)
}

const recordsOf = async (address: string, access: Access = {}) => asLedger((await scanned(address, access)).rows)

describe.each(SNAPSHOTS)('$path', (answer) => {
  it.each([{}, {canonical: true}, {maxParallelism: 4}])("keeps the ledger's records with %o", async (edits) => {
    const {copy} = await rewrite(answer.source, edits)
    expect(await recordsOf(copy, {uids: uidsOf(answer)})).toEqual(sorted(answer.records))
    expect(readFileSync(join(copy, '_metadata'), 'latin1')).not.toContain('/tmp/flink')
  })
})

it('finds every key by its hash after a change of the maximum parallelism', async () => {
  const {copy} = await rewrite(fixture('flink', 'checkpoints'), {maxParallelism: 720})
  for (const key of new Set<string>(SHOP.records.map(({key}) => key).filter((key) => typeof key === 'string'))) {
    const {rows} = await scanned(copy, {}, key)
    expect(asLedger(rows)).toEqual(sorted(SHOP.records.filter((record) => record.key === key)))
  }
})

it('swaps two uids, and drops an operator and a state', async () => {
  const renames = [
    {from: 'customers', to: 'revenue'},
    {from: 'revenue', to: 'customers'},
  ]
  const {copy} = await rewrite(SAVEPOINT, {renames, drops: ['discounts', 'customers/cart']})
  const expected = SHOP.records
    .filter(({operator, state}) => operator !== 'discounts' && state !== 'cart')
    .map((record) => ({...record, operator: renames.find(({from}) => from === record.operator)!.to}))
  expect(await recordsOf(copy)).toEqual(sorted(expected))
})

describe('deleting keys', () => {
  const {key} = SHOP.records.find(({operator}) => operator === 'customers')
  const without = (isGone: (record) => boolean) => sorted(SHOP.records.filter((record) => !isGone(record)))

  it('takes a key out of its windows and timers', async () => {
    const windowed = SHOP.records.find(({operator}) => operator === 'revenue').key
    const {copy} = await rewrite(
      fixture('flink', 'checkpoints'),
      {deleteKeys: [String(windowed)]},
      {stores: ['revenue/*']},
    )
    expect(await recordsOf(copy)).toEqual(without((record) => record.operator === 'revenue' && record.key === windowed))
  })

  it('keeps to the chosen stores', async () => {
    const {copy} = await rewrite(SAVEPOINT, {deleteKeys: [key]}, {stores: ['customers/profile']})
    expect(await recordsOf(copy)).toEqual(without((record) => record.state === 'profile' && record.key === key))
  })

  it('takes the output of scan', async () => {
    const copy = join(scratchDirectory(), 'copy')
    const {stdout: input} = await succeed(['get', SAVEPOINT, key, '--store', 'customers/profile', '--format', 'ndjson'])
    await succeed(['checkpoints', 'rewrite', SAVEPOINT, copy, '--records', '-'], {input})
    expect(await recordsOf(copy)).toEqual(without((record) => record.operator === 'customers' && record.key === key))
  })

  it('takes no empty list for a mend', async () => {
    const records = join(scratchDirectory(), 'keys.ndjson')
    writeFileSync(records, '')
    await expectRefused(SAVEPOINT, {records}, 'USAGE', /no record/)
  })

  it('exits 1 and writes nothing if one key is nowhere', async () => {
    const copy = join(scratchDirectory(), 'copy')
    const keys = ['--delete-key', key, '--delete-key', 'nobody']
    const {code, json} = await statectl(['checkpoints', 'rewrite', SAVEPOINT, copy, ...keys, '--json'])
    expect([code, json.missingKeys, existsSync(copy)]).toEqual([1, ['nobody'], false])
  })

  it('counts in a dry run', async () => {
    const {copy, report} = await rewrite(SAVEPOINT, {deleteKeys: [key], dryRun: true})
    const counted = report.changes.reduce((total, {records = 0}) => total + records, 0)
    expect([counted, existsSync(copy)]).toEqual([SHOP.records.filter((record) => record.key === key).length, false])
  })
})

it("sets a Kafka source's offset, and no other", async () => {
  const offsets = [{topic: 'shop.orders', partition: 2, offset: 3}]
  const {copy} = await rewrite(fixture('flink', 'kafka'), {offsets})
  const expected = answersOf('kafka')[0].kafkaOffsets.map(({topic, partition, offset}) =>
    topic === 'shop.orders' && partition === 2 ? offsets[0] : {topic, partition, offset},
  )
  expect((await succeed(['checkpoints', 'show', copy, '--json'])).json.offsets).toMatchObject(expected)
})

it('records the address that Flink will see, in a bucket too', async () => {
  const server = await startFauxqs()
  onTestFinished(server.stop)
  const [address, s3] = [`${await server.newBucket()}/copy`, {endpoint: server.endpoint}]
  const edits = {...NO_EDITS, seenAs: address.replace('s3:', 's3p:')}
  const {location} = await rewriteCheckpoint(fixture('flink', 'checkpoints'), address, {s3}, edits, quiet)
  expect(location).toBe(edits.seenAs)
  const {copy} = await rewrite(address, {seenAs: '/mnt/state'}, {s3})
  expect(await recordsOf(copy)).toEqual(sorted(SHOP.records))
  expect(readFileSync(join(copy, '_metadata'), 'latin1')).toContain('file:/mnt/state/')
})

describe('refuses before it writes', () => {
  const kafka = fixture('flink', 'kafka')
  const reader = `${answersOf('kafka')[0].operators.find(({uid}) => uid === 'kafka-orders').id}/SourceReaderState`

  it.each([
    ['records in flight', fixture('flink', 'unaligned'), {maxParallelism: 256}, 'REFUSED', /in flight/],
    ['two operators with one id', SAVEPOINT, {renames: [{from: 'customers', to: 'revenue'}]}, 'REFUSED', /both have/],
    ['a source that would read nothing', kafka, {drops: [reader]}, 'REFUSED', /nothing/],
    [
      'Kryo on the heap with no jar',
      fixture('flink', answersOf('kryo')[0].path),
      {canonical: true},
      'REFUSED',
      /Supplier/,
    ],
    [
      'a maximum below the parallelism',
      fixture('flink', 'types-heap'),
      {maxParallelism: 1},
      'REFUSED',
      /parallelism of 2/,
    ],
    ['an unknown operator', SAVEPOINT, {drops: ['custumers']}, 'NOT_FOUND', /no operator/],
    ['an unknown state', SAVEPOINT, {drops: ['customers/basket']}, 'NOT_FOUND', /no state/],
    ['an unknown partition', kafka, {offsets: [{topic: 'shop.orders', partition: 9, offset: 0}]}, 'NOT_FOUND', /:9/],
  ])('%s', (_, source, edits, code, message) => expectRefused(source, edits, code, message))

  it('keys that are not where their hash puts them, unless the new groups need no hash', async () => {
    // Flink's own KeyGroupRangeAssignment puts "a" in 81 and "b" in 22.
    const misplaced = withKeysIn(STRING, [
      [string('b'), 22],
      [string('a'), 80],
    ])
    await expectRefused(misplaced, {maxParallelism: 256}, 'REFUSED', /no hashCode/)
    const custom = withKeysIn(CUSTOM, [[u8(1), 3]])
    await expectRefused(custom, {maxParallelism: 256}, 'REFUSED', /cannot be put in new groups/)
    expect((await rewrite(custom, {maxParallelism: 64})).report.changes).toMatchObject([{after: 64, records: 1}])
  })

  it('a source that lacks a file', async () => {
    const source = scratchCopy(SAVEPOINT)
    rmSync(
      join(
        source,
        filesBelow(source).find((path) => !path.endsWith('_metadata'))!,
      ),
    )
    await expectRefused(source, {}, 'DAMAGED', /missing/)
  })

  it('a destination that holds anything, or lies in the source', async () => {
    const [source, taken] = [scratchCopy(SAVEPOINT), scratchDirectory()]
    const before = treeState(source)
    mkdirSync(join(taken, 'shared'))
    writeFileSync(join(taken, 'shared', 'file'), '')
    const [{location}] = await checkpointsIn(source)
    for (const destination of [taken, join(location, 'copy')])
      await expect(rewriteCheckpoint(source, destination, {}, NO_EDITS, quiet)).rejects.toMatchObject({code: 'REFUSED'})
    expect(treeState(source)).toEqual(before)
  })
})

describe('a checkpoint of our own', () => {
  const source = fixture('checkpoints', 'format-1')

  it('is copied to another root, beside its neighbours', async () => {
    const root = scratchDirectory()
    const listed = await checkpointsIn(source)
    for (const {id, location} of listed) {
      await rewriteCheckpoint(location, root, {}, NO_EDITS, quiet)
      expect(await everything(`${root}@${id}`)).toEqual(await everything(location))
    }
    expect(await checkpointsIn(root)).toHaveLength(listed.length)
  })

  it('is not copied with damage, or with edits', async () => {
    const [damaged, root] = [scratchCopy(source), scratchDirectory()]
    for (const path of filesBelow(damaged).filter((path) => path.startsWith('objects')))
      flipByte(join(damaged, path), -1)
    await expect(rewriteCheckpoint(damaged, root, {}, NO_EDITS, quiet)).rejects.toMatchObject({code: 'DAMAGED'})
    expect(await checkpointsIn(root)).toEqual([])
    await expectRefused(source, {canonical: true}, 'REFUSED', /as it is/)
  })
})

it.each([
  ['delete', SAVEPOINT, 'customer-027'],
  ['rename', SAVEPOINT, 'customers=clients'],
  ['checkpoints', 'restore', SAVEPOINT, 'elsewhere'],
])('is what %s points to', async (...args) => {
  expect((await statectl(args, {cwd: scratchDirectory()})).stderr).toContain('statectl checkpoints rewrite')
})
