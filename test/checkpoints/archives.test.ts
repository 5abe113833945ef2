import {afterAll, beforeAll, expect, it} from 'vitest'
import {locate} from '../../src/backends/storage/locate.js'
import {silentContext} from '../../src/lib/model/context.js'
import {createCheckpoint} from '../../src/lib/operations/checkpoints/create.js'
import {verifyCheckpoints} from '../../src/lib/operations/checkpoints/verify.js'
import {s3Error, type FaultProxy} from '../support/fault-proxy.js'
import {scratchDirectory} from '../support/files.js'
import {startFaultProxy, startFauxqs, type S3Server} from '../support/s3.js'
import {everything, fill} from './support.js'

let server: S3Server
let proxy: FaultProxy
beforeAll(async () => {
  server = await startFauxqs()
  proxy = await startFaultProxy(server.endpoint)
})
afterAll(() => Promise.all([proxy.stop(), server.stop()]))

interface Tier {
  storageClass: string
  headers?: Record<string, string>
  isReadable?: boolean
}

/** Answers as S3 does once every object of the root has been moved, a year after it was written. A PUT moves it back. */
async function moveObjects(root: string, {storageClass, headers, isReadable}: Tier) {
  const objects = (await locate(root, {s3: {endpoint: server.endpoint}})).child('objects')
  const moved = new Set((await objects.list()).map(({name}) => name))
  const yearAgo = new Date(Date.now() - 365 * 86_400_000).toISOString()
  proxy.fault = async ({method, url}) => {
    const name = /objects\/([\w-]+)/.exec(url)?.[1] ?? ''
    if (url.includes('list-type') && !url.includes('delimiter')) {
      const listing = await (await fetch(server.endpoint + url)).text()
      const body = listing.replace(/<Contents>.*?<\/Contents>/gs, (row) =>
        moved.has(/objects\/([\w-]+)/.exec(row)?.[1] ?? '')
          ? row.replace('STANDARD', storageClass).replace(/(?<=<LastModified>)[^<]+/, yearAgo)
          : row,
      )
      return {status: 200, body}
    }
    if (method === 'PUT') moved.delete(name)
    if (!moved.has(name)) return undefined
    if (method === 'HEAD') return {status: 200, body: '', headers: {'x-amz-storage-class': storageClass, ...headers}}
    return isReadable ? undefined : s3Error(403, 'InvalidObjectState')
  }
}

const RESTORING = {'x-amz-restore': 'ongoing-request="true"'}
const RESTORED = {'x-amz-restore': 'ongoing-request="false", expiry-date="Fri, 21 Dec 2096 00:00:00 GMT"'}
const TIERED = 'INTELLIGENT_TIERING'

it.each<[string, Tier, 'fails' | 'warns' | 'passes']>([
  ['Glacier', {storageClass: 'GLACIER'}, 'fails'],
  ['Deep Archive', {storageClass: 'DEEP_ARCHIVE'}, 'fails'],
  ['a restore under way', {storageClass: 'GLACIER', headers: RESTORING}, 'fails'],
  ['an archive tier', {storageClass: TIERED, headers: {'x-amz-archive-status': 'ARCHIVE_ACCESS'}}, 'fails'],
  ['a restored copy', {storageClass: 'DEEP_ARCHIVE', headers: RESTORED, isReadable: true}, 'warns'],
  ['an instant tier', {storageClass: TIERED, isReadable: true}, 'passes'],
  ['Glacier Instant Retrieval', {storageClass: 'GLACIER_IR', isReadable: true}, 'passes'],
  ['a class that is Glacier only by name', {storageClass: 'GLACIER', isReadable: true}, 'passes'],
])('with objects in %s, verify tells, and create builds only on what stays readable', async (_, tier, verdict) => {
  const [store, root, access] = [scratchDirectory(), await server.newBucket(), {s3: {endpoint: proxy.endpoint}}]
  const verify = async (deep: boolean) => {
    const said: string[] = []
    const context = {...silentContext(), warn: (text: string) => said.push(text), fail: ({code}) => said.push(code)}
    return {...(await verifyCheckpoints(root, access, {deep}, context)), said}
  }
  fill(store, 1, 20)
  proxy.fault = () => undefined
  const first = await createCheckpoint(store, root, access, {}, silentContext())
  await moveObjects(root, tier)

  for (const deep of [false, true]) {
    const {ok, problems, unchecked, said} = await verify(deep)
    expect([ok, problems]).toEqual([verdict !== 'fails', []])
    expect(said).toEqual({fails: ['PARTIAL'], warns: [expect.stringMatching(/copy expires/)], passes: []}[verdict])
    if (!ok) expect(unchecked[0]).toMatchObject({problem: expect.stringMatching(/archived/), checkpoints: [first.id]})
  }
  const second = await createCheckpoint(store, root, access, {}, silentContext())
  expect(second.uploadedBytes).toBe(verdict === 'passes' ? 0 : first.uploadedBytes)
  expect(await verify(true)).toMatchObject({ok: true, said: []})
  expect(await everything(second.location, access)).toEqual(await everything(store))
})
