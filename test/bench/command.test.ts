import {mkdirSync, readdirSync, readFileSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {describe, expect, it, onTestFinished, vi} from 'vitest'
import {silentContext} from '../../src/lib/model/context.js'
import {runBench} from '../../src/lib/bench/run.js'
import {readSourceRecords} from '../../src/lib/bench/source-records.js'
import {locate} from '../../src/backends/storage/locate.js'
import {openState} from '../../src/lib/engines/statectl/store/state.js'
import {startStatectl, statectl, succeed} from '../support/cli.js'
import {fixture, scratchDirectory, treeState} from '../support/files.js'
import {startFauxqs} from '../support/s3.js'
import {recordingContext} from '../support/tables.js'

const QUICK = ['--keys', 200, '--duration', '20ms']
const ARRAY_BACKEND = fixture('bench', 'array-backend.js')
const quick = {access: {}, backends: ['memory'], workloads: ['get'], durationMs: 10}

function moduleOf(source: string) {
  const file = join(scratchDirectory(), 'backend.mjs')
  writeFileSync(file, `import open from ${JSON.stringify(ARRAY_BACKEND)}\n${source}`)
  return file
}

describe('statectl bench', () => {
  it('reports on three backends, saves and plots, and leaves no scratch files', async () => {
    const [dir, out] = [scratchDirectory(), scratchDirectory()]
    const files = ['--output', join(out, 'new', 'report.json'), '--plot', join(out, 'plot.svg')]
    const {json} = await succeed(['bench', '--workload', 'ycsb-a', ...QUICK, '--dir', dir, ...files, '--json'])
    expect(json.results.map(({backend}) => backend)).toEqual(['memory', 'mmap', 'sqlite'])
    for (const {opsPerSecond, latencyNs, clockNs} of json.results) {
      const figures = [latencyNs.p50, latencyNs.p99, latencyNs.p999, latencyNs.max]
      expect(figures).toEqual(figures.toSorted((a, b) => a - b))
      expect(Math.min(opsPerSecond, latencyNs.p50, clockNs)).toBeGreaterThan(0)
    }
    expect(JSON.parse(readFileSync(files[1], 'utf8'))).toEqual(json)
    expect(readFileSync(files[3], 'utf8').match(/<polyline/g)).toHaveLength(3)
    expect(readdirSync(dir)).toEqual([])
  })

  it('exits 1 on a regression', async () => {
    const baseline = join(scratchDirectory(), 'old.json')
    const unbeatable = {backend: 'memory', workload: 'get', opsPerSecond: 1e12, latencyNs: {p50: 1, p99: 1}}
    writeFileSync(baseline, JSON.stringify({results: [unbeatable]}))
    const run = await statectl(['bench', '--backend', 'memory', '--workload', 'get', ...QUICK, '--baseline', baseline])
    expect(run).toMatchObject({code: 1, stdout: expect.stringMatching(/ops\/s .*-100%.*WORSE/)})
    expect(run.stderr).toContain('another machine')
  })

  it('removes its scratch files on Ctrl-C', async () => {
    const dir = scratchDirectory()
    const {child, done} = startStatectl([
      'bench',
      '--backend',
      'sqlite',
      '--keys',
      100,
      '--duration',
      '10m',
      '--dir',
      dir,
    ])
    onTestFinished(() => void child.kill())
    await vi.waitUntil(() => readdirSync(dir, {recursive: true}).some((path) => path.includes('data.sqlite')), 60_000)
    child.kill('SIGINT')
    expect((await done).code).toBe(130)
    expect(readdirSync(dir)).toEqual([])
  })

  it('runs a custom backend, and names what is wrong with others', async () => {
    const backends = [
      ARRAY_BACKEND,
      moduleOf('export default () => ({...open(), get() {}})'),
      moduleOf('export default () => ({...open(), scan: undefined})'),
      moduleOf('export default () => ({...open(), commit() { throw new Error("no room") }})'),
      moduleOf('export default () => process.exit(3)'),
    ]
    const context = recordingContext()
    const {results} = await runBench({...quick, keys: 100, backends}, context)
    expect(results.map(({backend}) => backend)).toEqual([ARRAY_BACKEND])
    expect(context.failures).toMatchObject([
      {code: 'DAMAGED', message: expect.stringMatching(/wrong answer in get: key 0x\w+ gave nothing/)},
      {code: 'BAD_INPUT', message: expect.stringContaining('lacks scan')},
      {code: 'BAD_INPUT', message: expect.stringContaining('failed in get: no room')},
      {code: 'IO', message: expect.stringContaining('ended early, with exit code 3')},
    ])
  })

  it.each([
    [{workloads: ['gett']}, 'USAGE', 'no workload "gett"'],
    [{backends: ['lmdb']}, 'USAGE', 'no backend "lmdb"'],
    [{backends: ['./missing.js']}, 'NOT_FOUND', 'missing.js'],
    [{durationMs: 0}, 'USAGE', '--duration'],
    [{keys: 1e9, valueSize: 1e6}, 'REFUSED', 'would need about'],
    [{keys: 1e9, keySize: 4}, 'REFUSED', 'keys of 4 bytes'],
    [{baseline: fixture('bench', 'report-v1.json'), workloads: ['put']}, 'BAD_INPUT', 'no result for put'],
    [{source: fixture('kafka-streams'), dir: fixture('kafka-streams', 'new')}, 'REFUSED', 'is inside'],
    [{output: fixture('bench')}, 'USAGE', 'is a directory'],
  ])('refuses %j up front', async (request, code, words) => {
    const failure = {code, message: expect.stringContaining(words)}
    await expect(runBench({...quick, ...request}, silentContext())).rejects.toMatchObject(failure)
  })
})

describe('bench on a location', () => {
  it('takes its keys and values, in order and once each', async () => {
    const directory = scratchDirectory()
    const state = openState(directory)
    state.keyValue('a').put('pear', 'green')
    state.keyValue('b').put('pear', 'ripe')
    state.keyValue('b').put('fig', '')
    state.commit()
    state.close()
    const {keys, keyOffsets, values} = await readSourceRecords(directory, {}, 10, silentContext())
    expect([keys.toString(), [...keyOffsets], values.toString()]).toEqual(['figpear', [0, 3, 7], 'green'])
    expect((await readSourceRecords(directory, {}, 1, silentContext())).keys.toString()).toBe('pear')
  })

  it('runs on a copy, and changes nothing', async () => {
    const source = fixture('kafka-streams', 'shop')
    const before = treeState(source)
    const {settings, results} = await runBench(
      {...quick, source, backends: ['mmap'], workloads: ['ycsb-e']},
      silentContext(),
    )
    expect(settings.keys).toBeLessThan(50_000)
    expect(results).toHaveLength(1)
    expect(treeState(source)).toEqual(before)
  })
})

describe('a checkpoint root', () => {
  const timed = async (checkpointRoot, s3?) =>
    (await runBench({...quick, workloads: undefined, keys: 100, checkpointRoot, access: {s3}}, silentContext())).results

  it('in a directory keeps what it held, and gains nothing', async () => {
    const root = scratchDirectory()
    mkdirSync(join(root, 'kept'))
    expect(await timed(root)).toMatchObject([{workload: 'checkpoint'}, {workload: 'restore'}])
    expect(readdirSync(root)).toEqual(['kept'])
  })

  it('on S3 does too', async () => {
    const server = await startFauxqs()
    onTestFinished(() => server.stop())
    const s3 = {endpoint: server.endpoint}
    const address = `${await server.newBucket()}/backups`
    const root = await locate(address, {s3})
    await root.child('kept').write(Buffer.from('x'))
    expect(await timed(address, s3)).toHaveLength(2)
    expect((await root.list()).map(({name}) => name)).toEqual(['kept'])
  })
})
