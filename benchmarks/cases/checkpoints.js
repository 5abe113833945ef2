import assert from 'node:assert/strict'
import {createHash, randomBytes} from 'node:crypto'
import {readFileSync, rmSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {openState} from '../../dist/index.js'
import {statectl} from '../support/bench.js'
import {kafkaState, rows} from '../support/datasets.js'

const OUR_STORES = {create: 0.7, restore: 2.5}
const MEMORY = {megabytesAtMost: 300}
// The S3 server holds everything in memory.
const MOST_RECORDS_ON_S3 = 2_000_000
const MANY_CHECKPOINTS = 10_000

export default async function (bench) {
  const {stateDir} = await kafkaState(bench.records)
  await againstRestic(bench, 'Kafka Streams', stateDir, {create: 0.5, restore: 1.5})
  const store = makeStore(bench)
  const mapped = join(bench.scratch, 'mapped')
  await bench.measure(statectl('migrate', store, '--to', mapped, '--backend', 'mmap'))
  await againstRestic(bench, 'mmap store', mapped, OUR_STORES)
  const root = await againstRestic(bench, 'SQLite store', store, OUR_STORES)
  await smallChange(bench, store, root)
  await getFromS3(bench)
  await manyCheckpoints(bench)
}

async function report(bench, command, options) {
  const result = await bench.measure(statectl(...command, '--json'), {capture: true, ...options})
  return {...result, json: JSON.parse(result.stdout)}
}

async function againstRestic(bench, title, source, atMost) {
  const [root, repository, restored] = ['root', 'restic', 'restored'].map((name) => join(bench.scratch, name))
  const restic = (...args) =>
    bench.measure(['restic', '--repo', repository, '--no-cache', '--quiet', ...args], {
      env: {RESTIC_PASSWORD: 'benchmark'},
    })
  const afresh = (directory, run) => async () => {
    rmSync(directory, {recursive: true, force: true})
    return run()
  }
  await bench.compare(`${title}: checkpoints create against restic backup`, {
    ours: afresh(root, () => bench.measure(statectl('checkpoints', 'create', source, root))),
    peer: afresh(repository, () => restic('init').then(() => restic('backup', source))),
    atMost: atMost.create,
    ...MEMORY,
  })
  await bench.compare(`${title}: checkpoints restore against restic restore`, {
    ours: afresh(restored, () => bench.measure(statectl('checkpoints', 'restore', root, restored))),
    peer: afresh(restored, () => restic('restore', 'latest', '--target', restored)),
    atMost: atMost.restore,
    ...MEMORY,
  })
  for (const directory of [repository, restored]) rmSync(directory, {recursive: true})
  return root
}

const keyOf = (index) => String(index).padStart(16, '0')

function makeStore(bench) {
  const directory = join(bench.scratch, 'store')
  const state = openState(directory, {sync: false})
  const accounts = state.keyValue('accounts')
  let index = 0
  for (const {value} of rows(bench.records)) {
    accounts.put(keyOf(index), value)
    if (++index % 50_000 === 0) state.commit()
  }
  state.commit()
  state.close()
  return directory
}

async function smallChange(bench, store, root) {
  const state = openState(store)
  const accounts = state.keyValue('accounts')
  for (let step = 0; step < bench.records / 100; step++) {
    accounts.put(keyOf(Math.floor(bench.records * 0.9) + step), randomBytes(100))
    if (accounts.needsCommit) state.commit()
  }
  state.commit()
  state.close()
  const {json} = await report(bench, ['checkpoints', 'create', store, root])
  bench.figure('sent after one run of 1% of the keys changed', (100 * json.uploadedBytes) / json.bytes, '%', 5)
}

async function getFromS3(bench) {
  const {stateDir} = await kafkaState(Math.min(bench.records, MOST_RECORDS_ON_S3))
  const app = (await import('fauxqs')).buildApp({logger: false})
  await app.listen({host: '127.0.0.1', port: 0})
  const endpoint = `http://127.0.0.1:${app.server.address().port}`
  const env = {
    AWS_ACCESS_KEY_ID: 'test',
    AWS_SECRET_ACCESS_KEY: 'test',
    AWS_EC2_METADATA_DISABLED: 'true',
    AWS_PROFILE: undefined,
  }
  try {
    await fetch(`${endpoint}/backups`, {method: 'PUT'})
    const {json} = await report(bench, ['checkpoints', 'create', stateDir, 's3://backups', '--endpoint', endpoint], {
      env,
    })
    const sockets = []
    app.server.on('connection', (socket) => sockets.push(socket))
    const {key, value} = [...rows(2)][1]
    const get = statectl('get', 's3://backups', key, '--value-codec', 'hex', '--endpoint', endpoint, '--json')
    assert.ok((await bench.measure(get, {env, capture: true})).stdout.includes(value.toString('hex')))
    const downloaded = sockets.reduce((total, socket) => total + socket.bytesWritten, 0)
    bench.figure(
      `get from a checkpoint of ${Math.round(json.bytes / 1e6)} MB on S3 downloads`,
      downloaded / 1e6,
      'MB',
      5,
    )
  } finally {
    app.server.closeAllConnections()
    await app.close()
  }
}

/** Copies one real manifest under earlier ids, as a week of checkpoints of an idle store would leave. */
async function manyCheckpoints(bench) {
  const [store, root] = ['store', 'root'].map((name) => join(bench.scratch, `many-${name}`))
  const state = openState(store)
  const accounts = state.keyValue('accounts')
  for (const {key, value} of rows(10_000)) accounts.put(key, value)
  state.commit()
  state.close()
  const {id} = (await report(bench, ['checkpoints', 'create', store, root])).json
  const {checkpoint} = JSON.parse(readFileSync(join(root, 'manifests', `${id}.json`), 'utf8'))
  for (let back = 1; back < MANY_CHECKPOINTS; back++) {
    const createdAt = checkpoint.createdAt - back * 60_000
    const earlier = `${new Date(createdAt).toISOString().replace(/[-:.]/g, '')}-00000000`
    const body = JSON.stringify({...checkpoint, id: earlier, createdAt})
    const hash = createHash('sha256').update(body).digest('hex')
    const manifest = `{"format":"statectl-checkpoint","version":1,"sha256":"${hash}","checkpoint":${body}}\n`
    writeFileSync(join(root, 'manifests', `${earlier}.json`), manifest)
  }
  const commands = {
    ls: ['ls', root],
    'checkpoints ls': ['checkpoints', 'ls', root],
    'checkpoints create': ['checkpoints', 'create', store, root],
    'checkpoints prune': ['checkpoints', 'prune', root, '--keep-last', 10, '--yes'],
  }
  for (const [name, command] of Object.entries(commands)) {
    const {seconds, megabytes} = await report(bench, command)
    bench.figure(`${name} on a root of 10,000 checkpoints, in ${Math.round(megabytes)} MB`, seconds, 's')
  }
}
