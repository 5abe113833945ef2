import {
  chmodSync,
  chownSync,
  cpSync,
  existsSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  utimesSync,
  writeFileSync,
} from 'node:fs'
import {join} from 'node:path'
import {describe, expect, it, onTestFinished} from 'vitest'
import {openDirectory} from '../../src/backends/rocksdb/database.js'
import {writeDatabase} from '../rocksdb/write-database.js'
import {locateLocal} from '../../src/backends/storage/locate.js'
import {toBatches} from '../../src/lib/model/batch-builder.js'
import {tryLockFile} from '../../src/lib/system/locks.js'
import {statectl} from '../support/cli.js'
import {filesBelow, fixture, flipByte, scratchCopy, scratchDirectory, treeState} from '../support/files.js'
import {record} from '../support/tables.js'
import {
  contentsOf,
  expectedLines,
  finish,
  kindsAt,
  linesAt,
  migrate,
  offsetsAt,
  rollback,
  stateCopy,
} from './support.js'

const store = 'customers'
const CUSTOMERS_1 = 'shop/1_1/rocksdb/customers'
const CHECKPOINT_1 = 'shop/1_1/.checkpoint'

function edit(file: string, change: (text: string) => string) {
  writeFileSync(file, change(readFileSync(file, 'utf8')))
}

async function expectRefusal(state: string, work: () => Promise<unknown>, code: string, words: string) {
  const before = treeState(state)
  await expect(work()).rejects.toMatchObject({code, message: expect.stringContaining(words)})
  expect(treeState(state)).toEqual(before)
}

async function rewriteStore(path: string, families: Record<string, ReturnType<typeof record>[]>) {
  rmSync(path, {recursive: true})
  await writeDatabase(path, new Map(Object.entries(families).map(([name, rows]) => [name, toBatches(rows)])))
}

describe('migrate --versioned', () => {
  it.each([
    ['shop', 'customers', ['default']],
    ['shop', 'stock', ['default']],
    ['shop-4.4', 'orders-per-customer', ['default', 'offsets']],
    ['half-upgraded', 'balances', ['default']],
    ['headers', 'parcels', ['default', 'offsets']],
    ['tuned', 'articles-zstd', ['default']],
  ])('keeps the records and offsets of %s %s, and rolls back byte for byte', async (name, store, families) => {
    const state = stateCopy(name)
    const [files, offsets] = [contentsOf(state), await offsetsAt(state)]
    const {said} = await migrate(state, {store, defaultTimestamp: 7})
    expect(said.includes('headers')).toBe(name === 'headers')
    expect(new Set(await kindsAt(state, store))).toEqual(new Set(['versioned']))
    expect(await linesAt(state, store)).toEqual(expectedLines(name, store, 7))
    expect(await offsetsAt(state)).toEqual(offsets)

    const current = filesBelow(state).find((path) => path.endsWith(`rocksdb/${store}/CURRENT`))!
    const database = await openDirectory(locateLocal(join(state, current, '..')))
    expect([[...database.families.keys()], database.logBytes]).toEqual([families, 0])
    const directory = join(state, current, '..')
    const tables = filesBelow(directory)
      .filter((path) => path.endsWith('.sst'))
      .map((path) => readFileSync(join(directory, path)))
    // The format version stands before the eight bytes of the magic number.
    expect(new Set(tables.map((table) => table.readUInt32LE(table.length - 12)))).toEqual(new Set([5]))
    for (const table of tables) expect(table.toString('latin1')).toContain('fullfilter.rocksdb.BuiltinBloomFilter')

    await rollback(state)
    expect(contentsOf(state)).toEqual(files)
  })

  it('plans without changing anything, and changes nothing on a second run or after --finish', async () => {
    const state = stateCopy('shop')
    const before = treeState(state)
    const plan = await migrate(state, {store, dryRun: true})
    expect(treeState(state)).toEqual(before)
    const done = await migrate(state, {store})
    expect(plan.tables.map(({records}) => records)).toEqual(done.tables.map(({records}) => records))
    expect(plan.bytesNeeded).toBeGreaterThan(done.tables[0].bytesAfter! + done.tables[1].bytesAfter!)
    expect(done.nextSteps.join()).toMatch(/Duration.ofDays\(1\).*172800000.*shop-customers-changelog.*standby.*history/)

    const after = treeState(state)
    expect((await migrate(state, {store, kind: 'key-value'})).outcomes).toEqual(['unchanged', 'unchanged'])
    expect(treeState(state)).toEqual(after)
    expect((await finish(state)).outcomes).toEqual(['finished', 'finished'])
    expect(readdirSync(state)).toEqual(['shop'])
    expect((await migrate(state, {store})).outcomes).toEqual(['unchanged', 'unchanged'])
    await expectRefusal(state, () => rollback(state, {store}), 'REFUSED', 'No old store')
  })

  it("keeps owner and mode, and renews the task directory's time", async () => {
    const state = stateCopy('shop')
    const path = join(state, CUSTOMERS_1)
    for (const name of ['', ...readdirSync(path)]) {
      chmodSync(join(path, name), name ? 0o640 : 0o750)
      if (process.getuid!() === 0) chownSync(join(path, name), 1234, 5678)
    }
    utimesSync(join(state, 'shop/1_1'), 1, 1)
    const {uid, gid} = statSync(path)
    await migrate(state, {store})
    for (const name of ['', ...readdirSync(path)]) {
      expect(statSync(join(path, name))).toMatchObject({uid, gid, mode: name ? 0o100640 : 0o40750})
    }
    expect(statSync(join(state, 'shop/1_1')).mtimeMs).toBeGreaterThan(Date.now() - 600_000)
  })

  it('names the tasks that it leaves out, and later does those alone', async () => {
    const state = stateCopy('shop')
    const {said, nextSteps} = await migrate(join(state, CUSTOMERS_1))
    expect([said, nextSteps[0]]).toEqual([expect.stringContaining('task 1_0'), expect.stringContaining('task 1_0')])
    expect((await migrate(state, {store})).outcomes).toEqual(['migrated', 'unchanged'])
    expect((await rollback(state, {partition: 0})).said).toContain('stays versioned in task 1_1')
    expect(await kindsAt(state, store)).toEqual(['timestamped', 'versioned'])
  })

  it('takes an empty partition whose offset is unknown, and an unlogged store when told', async () => {
    const state = stateCopy('shop')
    await rewriteStore(join(state, CUSTOMERS_1), {keyValueWithTimestamp: []})
    edit(join(state, CHECKPOINT_1), (text) => text.replace(/\d+\n$/, '-4\n'))
    expect((await migrate(state, {store})).outcomes).toEqual(['migrated', 'migrated'])
    expect((await migrate(state, {store})).outcomes).toEqual(['unchanged', 'unchanged'])
    rmSync(join(state, 'shop/0_0/.checkpoint'))
    await migrate(state, {store: 'stock', defaultTimestamp: 0, unlogged: true})
    expect(await linesAt(state, 'stock')).toEqual(expectedLines('shop', 'stock', 0))
  })
})

describe('migrate refuses, and changes nothing,', () => {
  it.each([
    [undefined, 'USAGE', 'customers, orders-per-customer, stock'],
    ['stock', 'USAGE', 'no timestamp'],
    ['currencies', 'REFUSED', 'global store'],
    ['orders-per-hour', 'REFUSED', 'window store'],
  ])('the store %s', async (store, code, words) => {
    const state = stateCopy('shop')
    await expectRefusal(state, () => migrate(state, {store}), code, words)
  })

  const markedOpen = {keyValueWithTimestamp: [], offsets: [record('status', Buffer.from('0000000000000001', 'hex'))]}
  const firstTable = (path: string) =>
    join(
      path,
      readdirSync(path).find((name) => name.endsWith('.sst'))!,
    )
  const hold = (file: string) => onTestFinished(tryLockFile(file)!.release)

  it.each<[string, string, (state: string) => unknown]>([
    ['REFUSED', 'has no offset', (state) => rmSync(join(state, CHECKPOINT_1))],
    ['REFUSED', 'has no offset', (state) => edit(join(state, CHECKPOINT_1), (text) => text.replace(store, 'other'))],
    ['REFUSED', 'is unknown', (state) => edit(join(state, CHECKPOINT_1), (text) => text.replace(/\d+\n$/, '-4\n'))],
    ['REFUSED', 'not closed cleanly', (state) => rewriteStore(join(state, CUSTOMERS_1), markedOpen)],
    ['DAMAGED', '.checkpoint', (state) => writeFileSync(join(state, CHECKPOINT_1), '0\n2\n')],
    ['DAMAGED', '.sst', (state) => flipByte(firstTable(join(state, CUSTOMERS_1)), 10)],
    ['IN_USE', 'is running', (state) => hold(join(state, 'shop/.lock'))],
    ['IN_USE', 'another process', (state) => hold(join(state, CUSTOMERS_1, 'LOCK'))],
  ])('with %s for "%s" in the last task', async (code, words, spoil) => {
    const state = stateCopy('shop')
    await spoil(state)
    await expectRefusal(state, () => migrate(state, {store}), code, words)
  })

  it.each([
    [['--versioned'], '--history-retention'],
    [['--versioned', '--history-retention', '1d', '--default-timestamp=-1'], '1970'],
    [['--to', 'somewhere'], '--backend'],
  ])('the flags %j', async (flags, words) => {
    const {code, stderr} = await statectl(['migrate', fixture('kafka-streams', 'shop'), '--dry-run', ...flags])
    expect([code, stderr]).toEqual([2, expect.stringContaining(words)])
  })
})

describe('migrate --to', () => {
  it('makes a whole copy with no process id, once, and leaves the original', async () => {
    const state = stateCopy('shop')
    cpSync(fixture('kafka-streams', 'headers'), state, {recursive: true})
    const [before, destination] = [treeState(state), join(scratchDirectory(), 'new', 'copy')]
    await migrate(state, {store, destination})
    expect(treeState(state)).toEqual(before)
    expect(await linesAt(destination, store)).toEqual(expectedLines('shop', store))
    expect(await kindsAt(destination, store)).toEqual(['versioned', 'versioned'])
    const others = (directory: string) => contentsOf(directory).filter(([path]) => !path.includes('rocksdb/customers/'))
    expect(others(destination)).toEqual(others(state).filter(([path]) => !path.endsWith('process-metadata')))

    const made = treeState(destination)
    expect((await migrate(state, {store, destination})).outcomes).toEqual(['unchanged', 'unchanged'])
    expect(treeState(destination)).toEqual(made)
    edit(join(state, CHECKPOINT_1), (text) => text.replace(/\n$/, '0\n'))
    await expectRefusal(destination, () => migrate(state, {store, destination}), 'REFUSED', 'not empty')
  })

  it('refuses a place inside the original, and leaves no directory after a failure', async () => {
    const state = stateCopy('shop')
    await expectRefusal(
      state,
      () => migrate(state, {store, destination: join(state, 'shop/copy')}),
      'REFUSED',
      'part of',
    )
    const destination = join(scratchDirectory(), 'copy')
    await expect(migrate(state, {store: 'stock', destination})).rejects.toMatchObject({code: 'USAGE'})
    expect(existsSync(destination)).toBe(false)
  })
})

describe('migrate --rollback after the application ran on', () => {
  const counts = 'orders-per-customer'

  it("needs --force, and sets back no offset but the store's own", async () => {
    const state = stateCopy('shop')
    const [checkpoint, position] = ['.checkpoint', `${counts}.position`].map((name) => join(state, 'shop/2_0', name))
    const linesOf = (file: string) => readFileSync(file, 'utf8').split('\n').sort()
    const [oldLines, oldPosition] = [linesOf(checkpoint), linesOf(position)]
    await migrate(state, {store: counts})
    for (const file of [checkpoint, position]) edit(file, (text) => text.replace(/ 0 \d+$/gm, ' 0 9000'))
    await expectRefusal(state, () => rollback(state), 'REFUSED', 'dropped deletes')
    await rollback(state, {force: true})
    expect(linesOf(checkpoint)).toEqual(
      oldLines.map((line) => (line.includes(counts) ? line : line.replace(/ 0 \d+$/, ' 0 9000'))),
    )
    expect(linesOf(position)).toEqual(oldPosition)
  })

  it("drops a newer .checkpoint entry, which would override the old store's own offset", async () => {
    const state = stateCopy('shop-4.4')
    const offsets = await offsetsAt(state)
    await migrate(state, {store})
    writeFileSync(join(state, CHECKPOINT_1), '0\n1\nshop-customers-changelog 1 9000\n')
    await rollback(state, {force: true})
    expect(await offsetsAt(state)).toEqual(offsets)
  })

  it("is refused where it cannot tell the store's offset from another's", async () => {
    const state = stateCopy('shop')
    const checkpoint = join(state, 'shop/2_0/.checkpoint')
    edit(checkpoint, (text) => text.replace(/shop-(orders-per-\w+)-changelog/g, 'source-of-$1'))
    await migrate(state, {store: counts})
    edit(checkpoint, (text) => text.replace(/ 0 \d+$/gm, ' 0 9000'))
    await expectRefusal(state, () => rollback(state, {force: true}), 'REFUSED', 'which offset')
  })

  it('reads a journal in format 1', async () => {
    const state = scratchCopy(fixture('migrate', 'journal-1'))
    await rollback(state, {force: true})
    expect(await linesAt(state, 'stock')).toEqual(
      expectedLines('shop', 'stock').filter((line) => line.startsWith('0 ')),
    )
    expect(readdirSync(state)).toEqual(['shop'])
  })
})
