import {readFileSync, rmSync, truncateSync} from 'node:fs'
import {basename, join} from 'node:path'
import {describe, expect, it, onTestFinished} from 'vitest'
import {keyGroupOf, operatorIdOf} from '../../src/lib/engines/flink/binary/murmur.js'
import {stringifyJson} from '../../src/lib/model/json.js'
import {showCheckpoint} from '../../src/lib/operations/checkpoints/show.js'
import {verifyCheckpoints} from '../../src/lib/operations/checkpoints/verify.js'
import {diff} from '../../src/lib/operations/diff/diff.js'
import {fixture, flipByte, scratchCopy, treeState} from '../support/files.js'
import {open, recordsOf} from '../support/records.js'
import {startFauxqs} from '../support/s3.js'
import {recordingContext} from '../support/tables.js'
import {answersOf, asLedger, scanned, sorted, uidsOf} from './support.js'

const CASES = ['checkpoints', 'kryo', 'merged', 'types-heap', 'types-rocksdb', 'sql', 'unaligned', 'kafka']
const [kryoOnHeap] = answersOf('kryo')
const snapshots = CASES.flatMap((name) => answersOf(name))
const whole = snapshots.filter(({path}) => path !== kryoOnHeap.path)
const [first, second, claimer, savepoint] = answersOf('checkpoints')
const at = ({path}: {path: string}) => fixture('flink', path)

async function verified(address: string) {
  const context = recordingContext()
  return {...(await verifyCheckpoints(address, {}, {deep: true}, context)), code: context.failures[0]?.code}
}

function compared(before: string, after: string, uids?: string[]) {
  return diff([before, after], {uids}, {allVersions: false, codecs: {}, limit: 0, onRows() {}}, recordingContext())
}

describe('snapshots that Flink wrote', () => {
  it.each(whole)('$path holds what the ledger says', async (answer) => {
    const before = treeState(at(answer))
    const {rows, failures} = await scanned(at(answer), {uids: uidsOf(answer)})
    expect(failures).toEqual([])
    expect(asLedger(rows)).toEqual(sorted(answer.records))
    expect(treeState(at(answer))).toEqual(before)
  })

  it.each(snapshots)('$path has the operators and files that Flink loads from it', async (answer) => {
    const {entry, facts, files} = await showCheckpoint(at(answer), {uids: uidsOf(answer)}, recordingContext())
    expect(entry).toMatchObject({id: String(answer.id), type: answer.type, status: 'complete'})
    expect(files.map(({path}) => basename(path)).sort()).toEqual(
      answer.files.map((file: string) => basename(file)).sort(),
    )
    expect(facts.operators).toHaveLength(answer.operators.length)
    for (const {id, uid, parallelism, maxParallelism} of answer.operators) {
      expect(facts.operators).toContainEqual(expect.objectContaining({id, uid, parallelism, maxParallelism}))
    }
    expect(await verified(at(answer))).toMatchObject({ok: true})
  })

  it.each(whole)('$path gives each key from its own key group', async (answer) => {
    const {tables} = await open(at(answer), {uids: uidsOf(answer)})
    for (const table of tables.filter(({scope}) => scope === 'keyed' || scope === 'timer')) {
      const all = await recordsOf(table)
      const keys = new Map(all.map(({key}) => [key.toString('hex'), key]))
      for (const key of [...keys.values()].slice(0, 6)) {
        const decoded = table.keyCodec!.decode(key)
        expect(table.keyCodec!.encode!(typeof decoded === 'string' ? decoded : stringifyJson(decoded))).toEqual(key)
        const found = await recordsOf(table, {from: key, to: key})
        expect(found.filter((one) => one.key.equals(key))).toEqual(all.filter((one) => one.key.equals(key)))
        if (keys.size > 8) expect(found.length).toBeLessThan(all.length)
      }
    }
  })

  it('prints the same JSON by the quick way as by decoding', async () => {
    const [answer] = answersOf('types-heap')
    const {rows} = await scanned(at(answer), {stores: ['values/*']})
    const decoded = []
    for (const table of (await open(at(answer), {stores: ['values/*']})).tables) {
      for (const {value} of await recordsOf(table)) decoded.push(table.valueCodec!.decode(value))
    }
    expect(rows.map(({value}) => value)).toEqual(decoded)
  })

  it('shows a TTL stamp as the timestamp of values, lists and map entries', async () => {
    for (const store of ['customers/session', 'products/searches', 'products/reviews']) {
      const {rows} = await scanned(at(answersOf('kryo')[1]), {stores: [store]})
      expect(rows.length).toBeGreaterThan(0)
      for (const {timestamp} of rows) expect(timestamp).toBeGreaterThan(Date.parse('2025-01-01'))
    }
  })

  it('reads what it can around Kryo values on the heap, and says what is partial', async () => {
    const {rows, failures} = await scanned(at(kryoOnHeap))
    const [ours, theirs] = [asLedger(rows), sorted(kryoOnHeap.records)]
    expect(theirs).toEqual(expect.arrayContaining(ours))
    const failed = failures.map(({message}) => message.split(' ')[0])
    const isComplete = (line: string) => !failed.includes(`${JSON.parse(line).operator}/${JSON.parse(line).state}`)
    expect(ours.filter(isComplete)).toEqual(theirs.filter(isComplete))
    expect(failed).toContain('products/supplier')
    expect(failed.every((store) => store.startsWith('products/'))).toBe(true)
    expect(failures[0]).toMatchObject({code: 'PARTIAL', message: expect.stringContaining('shop.Shop$Supplier')})
  })

  it('gives Kafka offsets, and hashes where no uid is known', async () => {
    const [answer] = answersOf('kafka')
    const {offsets, tables} = await open(at(answer))
    expect(answer.kafkaOffsets).toMatchObject(offsets!)
    expect(offsets).toHaveLength(5)
    expect(tables.map(({store}) => store)).toContain(`${operatorIdOf('customers')}/profile`)
  })

  it('reads a copy on S3', async () => {
    const server = await startFauxqs()
    onTestFinished(() => server.stop())
    const root = `${await server.newBucket()}/copy`
    await server.upload(fixture('flink', 'checkpoints'), root)
    const {rows, said} = await scanned(root, {s3: {endpoint: server.endpoint}})
    expect(asLedger(rows)).toEqual(sorted(claimer.records))
    expect(said.join()).toContain(`recorded under file:/tmp/flink/checkpoints are read from ${root}`)
  })
})

describe('diff', () => {
  it('finds no difference between formats', async () => {
    expect(await compared(at(claimer), at(savepoint))).toMatchObject({different: false})
  })

  it('names the operators of an old snapshot by the uids of a new one', async () => {
    const [old] = answersOf('kafka')
    const stores = async (uids?: string[]) => (await compared(at(old), at(first), uids)).tables.map(({store}) => store)
    expect(await stores()).toEqual(await stores(['customers']))
    expect((await compared(at(first), at(old))).structure).not.toContainEqual({change: 'removed', name: 'customers'})
  })

  it('sees through format and parallelism, and reports a changed maximum parallelism', async () => {
    const [heap, rocksDb] = [answersOf('types-heap')[0], answersOf('types-rocksdb')[0]]
    const report = await compared(at(heap), at(rocksDb))
    expect(report).toMatchObject({added: 0, removed: 0, changed: 0, different: true})
    expect(report.structure).toHaveLength(heap.operators.length)
    expect((await compared(at(first), at(second))).changed).toBeGreaterThan(0)
  })
})

describe('damage', () => {
  const shared = claimer.files.find((file: string) => first.files.includes(file))

  it('names every checkpoint that a missing file spoils', async () => {
    const root = scratchCopy(fixture('flink', 'checkpoints'))
    rmSync(join(root, '..', shared))
    const spoiled = [first, second, claimer].map(({id}) => String(id))
    expect(await verified(root)).toMatchObject({
      code: 'DAMAGED',
      problems: [{problem: 'missing', checkpoints: spoiled}],
    })
    expect((await scanned(`${root}@1`)).failures).toMatchObject([{code: 'DAMAGED'}])
  })

  it('finds a flipped bit in an SST, and in a compressed savepoint', async () => {
    const root = scratchCopy(fixture('flink', 'checkpoints'))
    flipByte(join(root, '..', shared), 10)
    expect((await verified(root)).problems).toMatchObject([{file: shared.replace('checkpoints/', '')}])
    const copy = scratchCopy(at(savepoint))
    const sizeOf = (file: string) => readFileSync(join(copy, file)).length
    const [largest] = savepoint.files
      .map((file: string) => basename(file))
      .sort((a: string, b: string) => sizeOf(b) - sizeOf(a))
    flipByte(join(copy, largest), -3)
    expect(await verified(copy)).toMatchObject({code: 'DAMAGED', problems: [{file: largest}]})
  })

  it('passes over a truncated _metadata with a warning, and fails verify', async () => {
    const root = scratchCopy(fixture('flink', 'checkpoints'))
    truncateSync(join(root, '..', second.path, '_metadata'), 500)
    expect(await verified(root)).toMatchObject({code: 'DAMAGED', problems: [{checkpoints: [String(second.id)]}]})
    await expect(open(`${root}@${second.id}`)).rejects.toMatchObject({code: 'DAMAGED'})
    const {rows, said} = await scanned(root, {job: second.path.split('/')[1]})
    expect(asLedger(rows)).toEqual(sorted(first.records))
    expect(said.join()).toContain('Passed over a newer one')
  })
})

it('hashes as Flink does', () => {
  expect(operatorIdOf('first')).toBe('adf090656b210b1609ad3203d4ee7329')
  expect(operatorIdOf('CheckpointingTimelyStatefulOperator1')).toBe('4b818c7923a927796d24b727201ba34d')
  expect([0, 1, 2, 3, 899125311].map((hashCode) => keyGroupOf(hashCode, 128))).toEqual([94, 86, 127, 113, 24])
})
