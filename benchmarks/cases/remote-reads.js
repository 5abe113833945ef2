import assert from 'node:assert/strict'
import {readdirSync, readFileSync, statSync} from 'node:fs'
import {basename, join} from 'node:path'
import {setTimeout as sleep} from 'node:timers/promises'
import {buildApp} from 'fauxqs'
import {writeManyStates} from '../../test/flink/many-states.js'
import {PROJECT, statectl} from '../support/bench.js'

const DELAY_MS = Number(process.env.DELAY_MS ?? 50)
const FIXTURES = ['checkpoints', 'kafka', 'merged', 'savepoints', 'sql', 'types-heap', 'types-rocksdb']
const env = {AWS_ACCESS_KEY_ID: 'test', AWS_SECRET_ACCESS_KEY: 'test', AWS_EC2_METADATA_DISABLED: 'true'}

/** FLINK_ROOTS may name other checkpoint roots, with colons between them. */
export default async function (bench) {
  const roots = process.env.FLINK_ROOTS?.split(':') ?? FIXTURES.map((name) => join(PROJECT, 'fixtures/flink', name))
  const server = await slowServer()
  const run = async (command, address, ...args) => {
    const seen = server.watch()
    const words = statectl(command, address, ...args, '--endpoint', server.endpoint)
    return {seen, ...(await bench.measure(words, {env, exitCodes: [0, 6]}))}
  }
  try {
    const savepoint = join(bench.scratch, 'savepoint')
    writeManyStates(savepoint, {states: 20, subtasks: 16, keysInGroup: Math.ceil(bench.records / 20 / 128 / 2)})
    const {address, bytes} = await server.upload(savepoint)
    const {seen, megabytes} = await run('scan', address, '--format', 'ndjson')
    bench.figure(
      `scan of 20 states in ${Math.round(bytes / 1e6)} MB, downloaded`,
      seen.bytes / bytes,
      'times that',
      1.2,
    )
    bench.figure('its memory', megabytes, 'MB', 400)

    for (const root of roots) {
      const {address} = await server.upload(root)
      const local = await bench.measure(statectl('scan', root, '--format', 'ndjson'), {
        capture: true,
        exitCodes: [0, 6],
      })
      const key = /"key":"([^"\\]+)"/.exec(local.stdout)?.[1]
      const name = basename(root.replace(/\/root$/, ''))
      for (const [command, ...args] of [['ls'], ...(key ? [['get', key]] : []), ['scan', '--format', 'ndjson']]) {
        const {inRow, requests} = (await run(command, address, ...args)).seen
        bench.figure(`${command} of ${name}, of ${requests} requests`, inRow, 'in a row', 8)
      }
    }
  } finally {
    await server.close()
  }
}

/** A request stands one further down the row than any that was answered before it came. */
async function slowServer() {
  const app = buildApp({logger: false})
  let seen
  let uploads = 0
  app.addHook('onRequest', async (request) => {
    if (request.method === 'PUT') return
    seen.requests++
    request.place = seen.inRow + 1
    await sleep(DELAY_MS)
  })
  app.addHook('onSend', async ({method, place, url}, _, payload) => {
    if (place) seen.inRow = Math.max(seen.inRow, place)
    if (method === 'GET' && !url.includes('list-type')) seen.bytes += payload?.length ?? 0
  })
  const endpoint = await app.listen({host: '127.0.0.1', port: 0})
  const put = (url, payload) =>
    app.inject({method: 'PUT', url, payload, headers: {'content-type': 'application/octet-stream'}})
  await put('/flink')
  return {
    endpoint,
    watch: () => (seen = {requests: 0, inRow: 0, bytes: 0}),
    async upload(directory) {
      const prefix = `flink/state/${uploads++}`
      const files = readdirSync(directory, {recursive: true}).filter((path) => statSync(join(directory, path)).isFile())
      let bytes = 0
      for (const path of files) {
        const data = readFileSync(join(directory, path))
        assert.equal((await put(`/${prefix}/${path}`, data)).statusCode, 200)
        bytes += data.length
      }
      return {address: `s3://${prefix}`, bytes}
    },
    close() {
      app.server.closeAllConnections()
      return app.close()
    },
  }
}
