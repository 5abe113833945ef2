import fc from 'fast-check'
import {join} from 'node:path'
import {afterAll, beforeAll, describe, expect, it} from 'vitest'
import {locate} from '../../src/backends/storage/locate.js'
import {RangeCache} from '../../src/backends/storage/object-store/range-cache.js'
import {statectl} from '../support/cli.js'
import {overlapsOf, type FaultProxy} from '../support/fault-proxy.js'
import {PROJECT} from '../support/files.js'
import {startFaultProxy, startFauxqs, type S3Server} from '../support/s3.js'

let server: S3Server
let proxy: FaultProxy
beforeAll(async () => {
  server = await startFauxqs()
  proxy = await startFaultProxy(server.endpoint)
})
afterAll(async () => {
  await proxy.stop()
  await server.stop()
})

describe('the cache of ranges', () => {
  const content = Buffer.from(Array.from({length: 400}, (_, index) => index * 7))
  const ranges = fc.array(fc.array(fc.tuple(fc.nat(400), fc.nat(400)), {maxLength: 4}), {maxLength: 12})

  it.each([true, false])(
    'gives the right bytes in little memory, and fetches each once if retained is %s',
    (isRetained) =>
      fc.assert(
        fc.asyncProperty(ranges, async (rounds) => {
          const [cache, file] = [new RangeCache(50), {extents: [], isRetained}]
          const fetches = new Uint8Array(content.length)
          const fetch = async (offset: number, length: number) => {
            for (let at = offset; at < offset + length; at++) fetches[at]++
            return Buffer.from(content.subarray(offset, offset + length))
          }
          for (const round of rounds) {
            const reads = round.map(async (ends) => {
              const [start, end] = ends.toSorted((a, b) => a - b)
              const read = await cache.read(file, start, end, fetch)
              expect(read).toEqual(content.subarray(start, end))
              read.fill(0)
            })
            await Promise.all(reads)
          }
          cache.close()
          if (isRetained) expect(Math.max(...fetches)).toBeLessThanOrEqual(1)
        }),
        {seed: 1, numRuns: 60},
      ),
  )

  it('asks again for a range that failed', async () => {
    const [cache, file] = [new RangeCache(), {extents: [], isRetained: false}]
    await expect(cache.read(file, 0, 9, () => Promise.reject(new Error('cut')))).rejects.toThrow('cut')
    expect(await cache.read(file, 0, 9, async () => content.subarray(0, 9))).toEqual(content.subarray(0, 9))
  })
})

describe('a visit to a bucket', () => {
  it('sees what changes once it is settled, or once a listed file is gone', async () => {
    const {storage} = await locate(await server.newBucket(), {s3: {endpoint: server.endpoint}})
    for (const name of ['a', 'b']) await storage.write(`root/${name}`, Buffer.from('old'))
    const names = async () => (await visit.list('root')).map(({name}) => name)
    const visit = await storage.visit!()
    await visit.stat('root')
    expect(String(await visit.read('root/a'))).toBe('old')
    await storage.write('root/a', Buffer.from('newer'))
    await storage.write('root/c', Buffer.from('new'))
    await storage.delete(['root/b'])
    expect(await names()).toEqual(['a', 'b'])
    await expect(visit.read('root/b')).rejects.toMatchObject({code: 'NOT_FOUND'})
    expect(await names()).toEqual(['a', 'c'])
    expect(String(await visit.read('root/a'))).toBe('newer')
  })

  it.each([
    ['flink/checkpoints', ['scan', '--format', 'ndjson']],
    ['flink/merged', ['scan', '--format', 'ndjson']],
    ['flink/types-heap', ['export', '-']],
    ['kafka-streams/shop', ['scan', '--format', 'ndjson']],
    ['checkpoints/format-1', ['scan', '--format', 'ndjson']],
  ])('reads %s as on disk, and fetches no byte twice', async (fixture, [command, ...args]) => {
    const [local, address] = [join(PROJECT, 'fixtures', fixture), `${await server.newBucket()}/state`]
    await server.upload(local, address)
    proxy.requests.length = 0
    const remote = await statectl([command, address, ...args, '--endpoint', proxy.endpoint])
    const expected = await statectl([command, local, ...args])
    expect([remote.code, remote.stdout]).toEqual([expected.code, expected.stdout])
    expect(remote.rows.length).toBeGreaterThan(10)
    expect(overlapsOf(proxy)).toEqual([])
  })
})
