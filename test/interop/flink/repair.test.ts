import {mkdtempSync, renameSync, rmSync} from 'node:fs'
import {tmpdir} from 'node:os'
import {join} from 'node:path'
import {afterAll, beforeAll, describe, expect, it} from 'vitest'
import {statectl, succeed} from '../../support/cli.js'
import {treeState, scratchDirectory} from '../../support/files.js'
import {startBroker} from '../kafka/broker.js'
import {RELEASES} from './flink.js'
import {startJudge} from './repair/judge.js'

const HEAP = {'state.backend.type': 'hashmap'}
const ROCKSDB = {'state.backend.type': 'rocksdb', 'execution.checkpointing.incremental': true}
const COMPRESSED = {'execution.checkpointing.snapshot-compression': true}
const MERGED = {'execution.checkpointing.file-merging.enabled': true}
const UIDS = ['events', 'by-name', 'by-number', 'by-pair', 'by-shelf', 'minutes', 'sessions', 'lists']

const SOURCES = [
  {name: 'a heap checkpoint', job: HEAP, take: 'checkpoint'},
  {name: 'an incremental RocksDB checkpoint', job: ROCKSDB, take: 'checkpoint'},
  {
    name: 'a checkpoint with merged files and timers on the heap',
    job: {...ROCKSDB, ...MERGED, 'state.backend.rocksdb.timer-service.factory': 'HEAP'},
    take: 'checkpoint',
  },
  {name: 'a compressed canonical savepoint', job: {...ROCKSDB, ...COMPRESSED}, take: 'canonical'},
  {name: 'a native RocksDB savepoint', job: {...ROCKSDB, 'pipeline.max-parallelism': 200}, take: 'native'},
]

/** `job` is how the new job differs, and `keeps` says which of the source's answers it must still give. */
const EDITS = [
  {flags: []},
  {
    flags: [
      '--rename',
      'by-name=sessions',
      '--rename',
      'sessions=by-name',
      '--drop',
      'by-pair',
      '--drop',
      'lists/even',
    ],
    job: {'uid.by-name': 'sessions', 'uid.sessions': 'by-name', 'uid.by-pair': ''},
    keeps: ({operator, state}) => operator !== 'by-pair' && state !== 'even',
  },
  {
    flags: ['--delete-key', 'k7', '--delete-key', '{"aisle":9,"store":"s2"}', '--drop', 'by-number/history'],
    onOtherBackend: true,
    keeps: ({operator, state, key}) =>
      key !== 'k7' && key?.aisle !== 9 && !(operator === 'by-number' && state === 'history'),
  },
  {flags: ['--max-parallelism', 300], job: {'pipeline.max-parallelism': 300, 'parallelism.default': 3}},
  {flags: ['--max-parallelism', 7], job: {'pipeline.max-parallelism': 7}, onOtherBackend: true},
]

const writingTo = (directory: string) => ({
  'execution.checkpointing.dir': `file://${directory}/checkpoints`,
  savepoints: `${directory}/savepoints`,
})
const from = (path: string) => ({'execution.state-recovery.path': `file://${path}`})
const asUids = (uids: string[]) => uids.flatMap((uid) => ['--uid', uid])

let broker: Awaited<ReturnType<typeof startBroker>>
beforeAll(async () => {
  broker = await startBroker()
  return broker.stop
})

describe.each(RELEASES)('Flink %s', (release) => {
  const work = mkdtempSync(join(tmpdir(), 'statectl-judge-'))
  let flink: Awaited<ReturnType<typeof startJudge>>
  beforeAll(async () => {
    flink = await startJudge(release, work, broker.bootstrap)
  })
  afterAll(async () => {
    await flink.stop()
    rmSync(work, {recursive: true})
  })

  it.each(SOURCES)('restores each rewrite of $name, and the checkpoint after it', async ({job, take}) => {
    const directory = scratchDirectory()
    const original = join(directory, 'original')
    const steps = ['feed:0:150', 'checkpoint', 'feed:150:300', take]
    const source = (await flink.run({...job, ...writingTo(original)}, ...steps))[take]
    const {said} = await flink.run({...job, ...writingTo(join(directory, 'asked')), ...from(source)}, 'ask')
    expect(said.length).toBeGreaterThan(2000)

    const before = treeState(original)
    const copies = []
    for (const [index, {flags}] of EDITS.entries()) {
      const rewrite = ['checkpoints', 'rewrite', source, join(directory, `copy-${index}`), '--json']
      copies.push((await succeed([...rewrite, ...flags, ...asUids(UIDS)])).json.location)
    }
    expect(treeState(original)).toEqual(before)
    rmSync(original, {recursive: true})

    for (const [index, edit] of EDITS.entries()) {
      const backend = edit.onOtherBackend && (job['state.backend.type'] === 'hashmap' ? ROCKSDB : HEAP)
      const next = {...job, ...backend, ...edit.job, ...writingTo(join(directory, `next-${index}`))}
      const claim = {'execution.state-recovery.claim-mode': 'CLAIM', ...from(copies[index])}
      const {checkpoint} = await flink.run({...next, ...claim}, 'checkpoint')
      const restored = await flink.run({...next, ...from(checkpoint)}, 'ask')
      expect(restored.said, edit.flags.join(' ')).toEqual(said.filter(edit.keeps ?? Boolean))
    }
  })

  it.each([{}, COMPRESSED])('reads on from a Kafka offset that was set, with %o', async (settings) => {
    const directory = scratchDirectory()
    const topic = `orders-${release}-${Object.keys(settings).length}`
    const job = {...HEAP, ...settings, ...writingTo(directory), topic}
    const {checkpoint} = await flink.run(job, 'produce:6', 'consume:12', 'checkpoint')
    const copy = join(directory, 'copy')
    await succeed(['checkpoints', 'rewrite', checkpoint, copy, '--offset', `${topic}:1:4`])
    const {said} = await flink.run({...job, ...from(copy)}, 'produce:1', 'consume:4', 'checkpoint')
    expect(said.map(({key, value}) => `${key}:${value}`)).toEqual(['0:6', '1:4', '1:5', '1:6'])
  })

  it('restores exactly when preflight says so, and after the command that it prints', async () => {
    const directory = scratchDirectory()
    const job = {...ROCKSDB, ...writingTo(join(directory, 'next'))}
    const first = {...ROCKSDB, ...writingTo(join(directory, 'first'))}
    const {checkpoint} = await flink.run(first, 'feed:0:100', 'checkpoint')
    const verdicts = async (path: string, changes: Record<string, string | number>) => {
      const uids = UIDS.map((uid) => String(changes[`uid.${uid}`] ?? uid)).filter(Boolean)
      const limit = changes['pipeline.max-parallelism']
      const flags = [...asUids(uids), ...(limit ? ['--max-parallelism', limit] : []), '--json']
      const {code, json} = await statectl(['checkpoints', 'preflight', path, ...flags])
      const {failure} = await flink.attempt({...job, ...changes, ...from(path)})
      return {ours: code === 0, flinks: failure === undefined, command: json.command}
    }
    const [yes, no] = [true, false].map((verdict) => ({ours: verdict, flinks: verdict}))

    expect(await verdicts(checkpoint, {})).toMatchObject(yes)
    expect(await verdicts(checkpoint, {'pipeline.max-parallelism': 128})).toMatchObject(yes)
    expect(await verdicts(checkpoint, {'uid.minutes': ''})).toMatchObject(no)
    const changes = {'uid.by-name': 'by-names', 'pipeline.max-parallelism': 256}
    const broken = await verdicts(checkpoint, changes)
    expect(broken).toMatchObject(no)
    const mended = join(directory, 'mended')
    await succeed(broken.command.replace('DEST', mended).split(' ').slice(1))
    expect(await verdicts(mended, changes)).toMatchObject(yes)

    renameSync(join(directory, 'first'), join(directory, 'moved'))
    expect(await verdicts(checkpoint.replace('/first/', '/moved/'), {})).toMatchObject(no)
  })
})
