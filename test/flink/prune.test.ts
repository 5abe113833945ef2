import {appendFileSync, existsSync, mkdirSync, readdirSync, rmSync, symlinkSync, truncateSync} from 'node:fs'
import {join} from 'node:path'
import {describe, expect, it, onTestFinished} from 'vitest'
import {listCheckpoints} from '../../src/lib/operations/checkpoints/list.js'
import {pruneCheckpoints, type PruneOptions} from '../../src/lib/operations/checkpoints/prune.js'
import type {Access} from '../../src/lib/operations/open/access.js'
import {succeed} from '../support/cli.js'
import {filesBelow, fixture, scratchCopy, scratchDirectory} from '../support/files.js'
import {s3Error} from '../support/fault-proxy.js'
import {startFaultProxy, startFauxqs} from '../support/s3.js'
import {recordingContext} from '../support/tables.js'
import {answersOf, asLedger, scanned, sorted} from './support.js'
import {absolute, relative, uuid, writeData, writeSnapshot} from './synthetic.js'

const [A, B, C] = [...'abc'].map((digit) => digit.repeat(32))
const SAVEPOINT = 'savepoint-aaaaaa-0123456789ab'
const DAY = 86_400_000

function prune(address: string, options: Partial<PruneOptions> = {}, access: Access = {}) {
  return pruneCheckpoints(address, access, {keepLast: 1, minAge: 0, ...options}, recordingContext())
}

/** A root with room beside it. Data files are named by number. */
function tree() {
  const root = join(scratchDirectory(), 'checkpoints')
  const pathOf = (job: string, number: number) => join(root, job, 'shared', uuid(number))
  return {
    root,
    pathOf,
    /** Writes the file, and gives a handle to it. */
    file: (job: string, number: number, hoursAgo = 48) => (
      writeData(pathOf(job, number), undefined, hoursAgo),
      absolute(`file:${pathOf(job, number)}`)
    ),
    checkpoint: (job: string, id: number, tables: Buffer[], options = {}) =>
      writeSnapshot(join(root, job, `chk-${id}`), id, tables, options),
    /** The numbers of the data files that are left. */
    left: () =>
      filesBelow(root)
        .flatMap((path) => /-0*(\d+)$/.exec(path)?.[1] ?? [])
        .map(Number)
        .sort(),
  }
}

async function expectStop(root: string, code: string, words: string, options: Partial<PruneOptions> = {}) {
  const before = filesBelow(root)
  await expect(prune(root, options)).rejects.toMatchObject({code, message: expect.stringContaining(words)})
  expect(filesBelow(root)).toEqual(before)
}

describe('the traps of deleting Flink files', () => {
  it('a checkpoint in flight: its files have no _metadata yet, and stay while they are young', async () => {
    const {root, file, checkpoint, left} = tree()
    checkpoint(A, 1, [file(A, 1)])
    file(A, 2)
    file(A, 3, 1)
    writeData(join(root, A, 'chk-2', uuid(4)), undefined, 1)
    await prune(root, {minAge: DAY})
    expect(left()).toEqual([1, 3, 4])
    await prune(root)
    expect(left()).toEqual([1])
  })

  it('age: a file from years ago stays while the newest checkpoint names it', async () => {
    const {root, file, checkpoint, left} = tree()
    checkpoint(A, 1, [file(A, 1, 20_000), file(A, 2)])
    checkpoint(A, 2, [file(A, 1, 20_000)])
    const {files} = await prune(root, {minAge: DAY})
    expect(files[0]).toBe(`${A}/chk-1/_metadata`)
    expect(left()).toEqual([1])
  })

  it("a claimed checkpoint: later generations keep the first job's files, whichever level is pruned", async () => {
    const {root, file, checkpoint, left} = tree()
    checkpoint(A, 1, [file(A, 1), file(A, 2)])
    checkpoint(A, 2, [file(A, 3)])
    checkpoint(C, 9, [file(A, 1), file(B, 4)])
    file(B, 5)
    await prune(join(root, A))
    expect(left()).toEqual([1, 3, 4, 5])
    await prune(join(root, B), {dropJobs: [B]})
    expect(left()).toEqual([1, 3, 4])
    await prune(root, {dropJobs: [A]})
    expect(left()).toEqual([1, 4])
  })

  it('leftovers of a claimed job: missing files do not stop it, and a newer damaged checkpoint stays', async () => {
    const {root, pathOf, file, checkpoint, left} = tree()
    for (const id of [1, 2, 3]) checkpoint(A, id, [file(A, id), file(A, id + 3)])
    for (const number of [1, 3]) rmSync(pathOf(A, number))
    expect(await prune(root)).toMatchObject({removed: ['1'], kept: ['2', '3']})
    expect(left()).toEqual([2, 5, 6])
  })

  it('a claimed native savepoint: a name that does not resolve is spared wherever it is', async () => {
    const {root, checkpoint, left} = tree()
    for (const number of [1, 2]) writeData(join(root, SAVEPOINT, uuid(number)))
    writeSnapshot(join(root, SAVEPOINT), 1, [relative(uuid(1)), relative(uuid(2))])
    checkpoint(B, 2, [])
    checkpoint(B, 3, [relative(uuid(1))])
    await prune(root, {dropJobs: ['aaaaaa']})
    expect(left()).toEqual([1, 2])
    await prune(root, {dropJobs: ['aaaaaa'], savepoints: true})
    expect(left()).toEqual([1])
  })

  it('a claimed native savepoint: the job that uses it may live beside the root', async () => {
    const {root, checkpoint, left} = tree()
    for (const number of [1, 2]) writeData(join(root, SAVEPOINT, uuid(number)))
    writeSnapshot(join(root, SAVEPOINT), 1, [relative(uuid(1)), relative(uuid(2))])
    checkpoint(C, 1, [])
    writeSnapshot(join(root, '..', B, 'chk-3'), 3, [relative(uuid(1))])
    await prune(root, {dropJobs: ['aaaaaa'], savepoints: true})
    expect(left()).toEqual([1])
  })

  it('a snapshot where none is looked for: its files stay', async () => {
    const {root, file, checkpoint, left} = tree()
    checkpoint(A, 2, [file(A, 2)])
    file(A, 3)
    writeSnapshot(join(root, A, 'chk-2', 'kept by hand'), 1, [file(A, 1)])
    await prune(root)
    expect(left()).toEqual([1, 2])
  })

  it('a restore with no claim: the last checkpoint of the old job stays although nothing refers to it', async () => {
    const {root, file, checkpoint, left} = tree()
    checkpoint(A, 4, [file(A, 1)])
    checkpoint(A, 5, [file(A, 2)])
    file(B, 3, 1)
    expect(await prune(root, {minAge: DAY})).toMatchObject({kept: ['5']})
    expect(left()).toEqual([2, 3])
  })

  it('high availability: a checkpoint that its store retains stops the prune', async () => {
    const {root, file, checkpoint} = tree()
    for (const id of [1, 2, 3]) checkpoint(A, id, [file(A, id)])
    writeData(
      join(root, 'ha', 'default', 'completedCheckpoint0123456789ab'),
      Buffer.from(`\0t\0Ffile:${root}/${A}/chk-2sr\0`),
    )
    await expectStop(root, 'REFUSED', 'for failover')
    expect(await prune(root, {keepLast: 2})).toMatchObject({removed: ['1']})
  })

  it("a task's own directories, and files that are not Flink's, are left alone", async () => {
    const {root, checkpoint} = tree()
    const places = ['taskowned', 'dstl', `shared/job_${A}_op_1_0_1`, 'shared/op_Async_1__1_1__attempt_0/db', '.']
    const paths = [...places.map((place) => join(root, A, place, uuid(1))), join(root, A, 'shared', 'notes.txt')]
    for (const path of paths) writeData(path)
    checkpoint(A, 1, [absolute(`file:${paths[0]}`), absolute(`file:${paths[3]}`)])
    checkpoint(A, 2, [])
    expect((await prune(root)).files).toEqual([`${A}/chk-1/_metadata`])
  })

  it('path spelling: every spelling of a local path names one file', async () => {
    const {root, pathOf, file, checkpoint, left} = tree()
    for (const number of [1, 2, 3, 4]) file(A, number)
    checkpoint(
      A,
      1,
      ['file:', 'file://', ''].map((scheme, index) => absolute(scheme + pathOf(A, index + 1))),
    )
    await prune(root)
    expect(left()).toEqual([1, 2, 3])
  })

  it('path spelling: s3, s3a and s3p name one object, and no data file costs a request', async () => {
    const server = await startFauxqs()
    const proxy = await startFaultProxy(server.endpoint)
    onTestFinished(() => proxy.stop().then(() => server.stop()))
    const address = `${await server.newBucket()}/cp`
    const {root, file, checkpoint} = tree()
    for (const number of [0, 1, 2, 3]) file(A, number)
    checkpoint(
      A,
      1,
      ['s3', 's3a', 's3p'].map((scheme, n) => absolute(`${address.replace('s3', scheme)}/${A}/shared/${uuid(n)}`)),
    )
    await server.upload(root, address)
    const access = {s3: {endpoint: proxy.endpoint}}
    const {checkpoints} = await listCheckpoints(address, access, recordingContext())
    expect(checkpoints).toMatchObject([{status: 'complete', warnings: undefined}])
    expect((await prune(address, {dryRun: true}, access)).files).toEqual([`${A}/shared/${uuid(3)}`])
    expect(proxy.requests.filter(({url}) => url.includes('/shared/'))).toEqual([])
  })

  it('path spelling: references that lead nowhere in the tree stop the prune', async () => {
    const {root, file, checkpoint} = tree()
    file(A, 1)
    checkpoint(A, 1, [absolute(`hdfs://elsewhere/${B}/shared/${uuid(2)}`)])
    await expectStop(root, 'REFUSED', 'which is outside')
  })

  it('entropy: data that lies outside the root is found, and stops the prune', async () => {
    const {root, checkpoint} = tree()
    const scattered = (number: number) => join(root, '..', `x${number}Qa`, 'checkpoints', A, 'shared', uuid(number))
    for (const id of [1, 2]) writeData(scattered(id))
    for (const id of [1, 2]) checkpoint(A, id, [absolute(`file:${scattered(id)}`)])
    const {checkpoints} = await listCheckpoints(root, {}, recordingContext())
    expect(checkpoints.map(({status}) => status)).toEqual(['complete', 'complete'])
    await expectStop(root, 'REFUSED', 'which is outside')
  })

  it('no directory per job: one job is pruned, and two that share the directory stop it', async () => {
    const {root, file, checkpoint, left} = tree()
    for (const id of [7, 8]) checkpoint('', id, [file('', id)])
    await prune(root)
    expect(left()).toEqual([8])
    checkpoint('', 2, [file('', 2)], {operator: 2})
    await expectStop(root, 'REFUSED', 'different runs or jobs')
  })

  it('a fixed job id: a new run whose ids started again stops the prune', async () => {
    const {root, file, checkpoint} = tree()
    checkpoint(A, 900, [file(A, 1)], {hoursAgo: 100})
    checkpoint(A, 3, [file(A, 2)], {hoursAgo: 30, backend: 'another'})
    await expectStop(root, 'REFUSED', 'different runs or jobs')
    expect((await prune(root, {}, {byTime: true})).removed).toEqual(['900'])
  })

  it('a fixed job id: a run that went back to an older checkpoint five minutes ago stops it too', async () => {
    const {root, checkpoint} = tree()
    checkpoint(A, 900, [], {hoursAgo: 1 / 12})
    checkpoint(A, 3, [], {hoursAgo: 0})
    await expectStop(root, 'REFUSED', 'the lower id is the later one')
  })
})

describe('savepoints', () => {
  /** Each is its directory, the start of its job's id, its id, its age in hours and its operator. */
  function savepoints(...sketches: [string, string, number, number, number?][]) {
    const {root} = tree()
    for (const [index, [directory, start, id, hoursAgo, operator]] of sketches.entries())
      writeSnapshot(join(root, directory, `savepoint-${start}-${String(index).repeat(12)}`), id, [], {
        hoursAgo,
        operator,
      })
    return root
  }
  const asked = {savepoints: true}
  const together = {savepoints: true, sameApplication: true}

  it.each(['000000', 'ffffff', '1234ab'])(
    'whose job ids start with %s are not one job by that alone',
    async (start) => {
      expect((await prune(savepoints(['x', start, 1, 9], ['y', start, 2, 8]), asked)).removed).toEqual([])
      await expectStop(savepoints(['', start, 1, 9], ['', start, 2, 8, 2]), 'REFUSED', 'operators differ', asked)
      await expectStop(savepoints(['', start, 1, 8], ['', start, 2, 9]), 'REFUSED', 'lower id is the later', asked)
      await expectStop(savepoints(['', start, 1, 9], ['', start, 1, 8]), 'REFUSED', 'the same id', asked)
      expect((await prune(savepoints(['', start, 1, 9], ['', start, 2, 8]), asked)).removed).toEqual(['1'])
    },
  )

  it('of one application are counted across job ids and upgrades, on the word of the user', async () => {
    const root = savepoints(
      ['', 'cccccc', 5, 9],
      ['', 'aaaaaa', 9, 8],
      ['', 'bbbbbb', 10, 7, 2],
      ['', 'abcdef', 11, 6, 2],
    )
    expect((await prune(root, asked)).removed).toEqual([])
    await expect(prune(root, {sameApplication: true})).rejects.toMatchObject({code: 'USAGE'})
    expect(await prune(root, {...together, keepLast: 2})).toMatchObject({removed: ['5', '9'], kept: ['10', '11']})
  })

  it('of one application need ids and times that agree, or --by-time, and something in common', async () => {
    const root = savepoints(['', 'aaaaaa', 900, 9], ['', 'bbbbbb', 3, 8])
    await expectStop(root, 'REFUSED', 'does not have the higher id', together)
    expect((await prune(root, together, {byTime: true})).removed).toEqual(['900'])
    await expectStop(savepoints(['x', 'aaaaaa', 1, 9], ['y', 'bbbbbb', 2, 8, 2]), 'REFUSED', 'share neither', together)
  })
})

describe('prune', () => {
  it('sweeps a job with no complete checkpoint only when it is dropped', async () => {
    const {root, file, checkpoint, left} = tree()
    checkpoint(A, 1, [file(A, 1)])
    file(B, 2)
    writeData(join(root, B, 'chk-7', uuid(3)))
    writeSnapshot(join(root, 'savepoint-bbbbbb-0123456789ab'), 5, [])
    file(C, 4)
    writeData(join(root, C, 'chk-1', uuid(5)))
    expect((await prune(root)).unswept).toEqual([
      {job: C, files: 1, bytes: 4},
      {job: B, files: 1, bytes: 4},
    ])
    expect(left()).toEqual([1, 2, 3, 4, 5])
    await prune(root, {keepLast: undefined, dropJobs: ['bbb']})
    expect(left()).toEqual([1, 4, 5])
  })

  it('stops at a _metadata that it cannot read, also in a sibling job', async () => {
    const {root, file, checkpoint} = tree()
    for (const id of [1, 2]) checkpoint(A, id, [file(A, id)])
    checkpoint(B, 3, [], {version: 7})
    await expectStop(root, 'UNSUPPORTED', 'version 7')
    checkpoint(B, 3, [file(A, 1)])
    truncateSync(join(root, B, 'chk-3', '_metadata'), 60)
    await expectStop(join(root, A), 'DAMAGED', 'cut short')
  })

  it('removes a failed checkpoint that is only an empty directory', async () => {
    const root = scratchCopy(fixture('flink', 'sql'))
    const failed = join(root, readdirSync(root)[0], 'chk-99')
    mkdirSync(failed)
    expect((await prune(root, {keepLast: 1, async approve() {}})).removed).toEqual(['99'])
    expect(existsSync(failed)).toBe(false)
  })

  it('spares a file whose name stands after the end of a _metadata', async () => {
    const {root, file, checkpoint, left} = tree()
    checkpoint(A, 1, [file(A, 1)])
    file(A, 3)
    appendFileSync(join(root, A, 'chk-1', '_metadata'), file(A, 2))
    await prune(root)
    expect(left()).toEqual([1, 2])
  })

  it('frees as much of an unfinished checkpoint as ls and doctor say', async () => {
    const {root, file, checkpoint} = tree()
    checkpoint(A, 2, [file(A, 1)])
    for (const number of [2, 3]) writeData(join(root, A, 'chk-1', uuid(number)), Buffer.alloc(300))
    const {checkpoints} = await listCheckpoints(root, {}, recordingContext())
    expect(checkpoints[0]).toMatchObject({status: 'incomplete', bytes: 600, uniqueBytes: 600})
    expect((await succeed(['doctor', root, '--quick', '--json'])).stdout).toMatch(/2 files older than .* of 600 B/)
    expect((await prune(root)).bytes).toBe(600)
  })

  it('works with credentials for the root alone, but not for one job of it', async () => {
    const server = await startFauxqs()
    const proxy = await startFaultProxy(server.endpoint)
    onTestFinished(() => proxy.stop().then(() => server.stop()))
    const address = `${await server.newBucket()}/team/cp`
    const {root, file, checkpoint} = tree()
    checkpoint(A, 1, [file(A, 1), file(A, 2)])
    checkpoint(B, 2, [file(A, 1)])
    await server.upload(root, address)
    const access = {s3: {endpoint: proxy.endpoint}}
    const allowOnly = (prefix: string) =>
      (proxy.fault = ({url, body}) => (`${url}${body}`.includes(prefix) ? undefined : s3Error(403, 'AccessDenied')))

    allowOnly(`team/cp/${B}/`)
    await expect(prune(`${address}/${B}`, {}, access)).rejects.toMatchObject({code: 'REFUSED'})
    allowOnly(`team/cp/${A}/`)
    await expect(prune(`${address}/${A}`, {}, access)).rejects.toThrow('may not be listed')
    // ArkFlow would look for its root above a directory of this name.
    await server.upload(root, `${address}s/checkpoints/prod/shop`)
    allowOnly('team/cps/checkpoints/')
    expect((await listCheckpoints(`${address}s/checkpoints`, access, recordingContext())).checkpoints).toHaveLength(2)
    allowOnly('team/cp/')
    const {checkpoints} = await listCheckpoints(address, access, recordingContext())
    expect(checkpoints.map(({status}) => status)).toEqual(['complete', 'complete'])
    expect((await prune(address, {dropJobs: [A]}, access)).files).toEqual([
      `${A}/chk-1/_metadata`,
      `${A}/shared/${uuid(2)}`,
    ])
  })

  it('keeps to the job that it is given', async () => {
    const {root, file, checkpoint, left} = tree()
    for (const id of [1, 2]) checkpoint(A, id, [file(A, id)])
    for (const id of [3, 4]) checkpoint(B, id, [file(B, id)])
    await prune(root, {}, {job: B})
    expect(left()).toEqual([1, 2, 4])
  })

  it('deletes nothing behind a link, and spares what a job behind one uses', async () => {
    const {root, file, checkpoint, left} = tree()
    const elsewhere = scratchDirectory()
    for (const id of [1, 2]) checkpoint(A, id, [file(A, id)])
    writeSnapshot(join(elsewhere, 'chk-3'), 3, [file(A, 1)])
    writeSnapshot(join(elsewhere, 'chk-4'), 4, [])
    symlinkSync(elsewhere, join(root, B))
    expect((await prune(root)).files).toEqual([`${A}/chk-1/_metadata`])
    expect(existsSync(join(elsewhere, 'chk-3', '_metadata'))).toBe(true)
    expect(left()).toEqual(expect.arrayContaining([1, 2]))
  })

  it('leaves exactly the files that Flink names for the last checkpoint of a real root', async () => {
    const root = scratchCopy(fixture('flink', 'checkpoints'))
    const [first, , last] = answersOf('checkpoints')
    await prune(root, {dropJobs: [first.path.split('/')[1]]})
    expect(filesBelow(root).map((path) => `checkpoints/${path}`)).toEqual(
      [...last.files, `${last.path}/_metadata`].sort(),
    )
    expect(asLedger((await scanned(root)).rows)).toEqual(sorted(last.records))
  })
})
