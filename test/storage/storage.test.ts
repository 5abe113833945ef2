import {hash, randomBytes} from 'node:crypto'
import {writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {afterAll, beforeAll, beforeEach, describe, expect, it, onTestFinished, vi, vi} from 'vitest'
import {locate, locateLocal} from '../../src/backends/storage/locate.js'
import {Requester} from '../../src/backends/storage/object-store/requester.js'
import {ObjectStorage} from '../../src/backends/storage/object-store/storage.js'
import {connect} from '../../src/backends/storage/s3/client.js'
import {s3Service} from '../../src/backends/storage/s3/service.js'
import {collect} from '../../src/lib/model/collections.js'
import {Location} from '../../src/lib/model/location.js'
import {statectl} from '../support/cli.js'
import {s3Error, type Fault, type FaultProxy} from '../support/fault-proxy.js'
import {scratchDirectory} from '../support/files.js'
import {freePort} from '../support/ports.js'
import {startFaultProxy, startFauxqs, type S3Server} from '../support/s3.js'
import {storageContract} from './contract.js'

let server: S3Server
let proxy: FaultProxy
beforeAll(async () => {
  server = await startFauxqs()
  proxy = await startFaultProxy(server.endpoint)
})
afterAll(() => Promise.all([proxy.stop(), server.stop()]))

describe('a directory', () => storageContract(async () => locateLocal(scratchDirectory()), {skipsPaging: true}))

describe('fauxqs', () => {
  const quirks = {ignoresConditions: true, skipsPaging: true}
  storageContract(
    async () => locate(`${await server.newBucket()}/a prefix/`, {s3: {endpoint: server.endpoint}}),
    quirks,
  )
})

describe('S3 in trouble', () => {
  let place: Location
  let bucket: string
  const methods = () => proxy.requests.map(({method}) => method)
  const inject = (...faults: (Fault | undefined)[]) => {
    proxy.requests.length = 0
    proxy.fault = () => faults.shift()
  }
  const listing = (body: string): Fault => ({
    status: 200,
    body: `<ListBucketResult><Name>b</Name>${body}</ListBucketResult>`,
  })
  const object = (key: string) => `<Contents><Key>${key}</Key><Size>0</Size></Contents>`

  beforeEach(async () => {
    inject()
    bucket = (await server.newBucket()).slice('s3://'.length)
    const requester = new Requester(s3Service(await connect({endpoint: proxy.endpoint})), {
      stallMs: 1500,
      backoffMs: 1,
      firstContactMs: 2000,
      outageMs: 60_000,
    })
    place = new Location(new ObjectStorage(requester.bucket('s3', bucket)), 'root')
  })

  it('resumes a body that is cut or stalls, by range', async () => {
    const data = randomBytes(200_000)
    await place.child('file').write(data)
    inject('503', 'cut', 'stall-body', 'cut')
    expect((await place.child('file').read()).equals(data)).toBe(true)
    expect(proxy.requests.at(-1)!.headers.range).toMatch(/^bytes=1\d{5}-199999$/)
  })

  it('leaves no socket behind after many failed reads', async () => {
    await place.child('file').write(Buffer.alloc(10))
    const tooLong = await place.child('file').open(99)
    for (let round = 0; round < 60; round++) await expect(tooLong.read(0, 99)).rejects.toMatchObject({code: 'DAMAGED'})
    expect(await place.child('file').read()).toHaveLength(10)
  })

  it('never joins two versions of an object', async () => {
    await place.child('file').write(Buffer.from('first'))
    const reader = await place.child('file').open()
    await reader.read(0, 2)
    await place.child('file').write(Buffer.from('other'))
    await expect(reader.read(2, 2)).rejects.toThrow('replaced while being read')
  })

  it('gives up once on a server that stays overloaded, and is patient again later', async () => {
    await place.child('file').write(Buffer.from('x'))
    inject()
    proxy.fault = () => '503'
    const failures = new Set()
    for (const name of 'abcde') failures.add(await place.child(name).read().catch(String))
    expect([...failures]).toEqual([expect.stringMatching(/root\/a: .* answered 503/)])
    expect(methods()).toHaveLength(10 + 4)
    inject()
    expect(await place.child('file').read()).toHaveLength(1)
    vi.setSystemTime(Date.now() + 61_000)
    onTestFinished(() => void vi.useRealTimers())
    inject('503', '503')
    expect(await place.child('file').read()).toHaveLength(1)
  })

  it('asks a server that has gone silent no more', async () => {
    const patience = {stallMs: 5, backoffMs: 1, firstContactMs: 2000, outageMs: 60_000}
    const silent = new Requester(s3Service(await connect({endpoint: proxy.endpoint})), patience).bucket('s3', bucket)
    const work = vi.fn(() => new Promise<never>(() => {}))
    for (const key of 'abcd') await expect(silent.request('read', key, work)).rejects.toThrow(/\/a: no answer/)
    expect(work).toHaveBeenCalledTimes(5 + 1)
  })

  it('tries a conditional write again after a race, and knows its own write after a lost reply', async () => {
    inject(undefined, s3Error(409, 'ConditionalRequestConflict'), 'lose-reply', s3Error(412, 'PreconditionFailed'))
    await place.child('file').write(Buffer.from('ours'), {ifAbsent: true})
    expect(methods()).toEqual(['HEAD', 'PUT', 'PUT', 'PUT', 'GET'])
    inject(undefined, s3Error(412, 'PreconditionFailed'))
    await expect(place.child('new').write(Buffer.from('x'), {ifAbsent: true})).rejects.toMatchObject({code: 'IN_USE'})
  })

  it('aborts a multipart upload that fails', async () => {
    inject(undefined, s3Error(403, 'AccessDenied'))
    await expect(place.child('file').write(Buffer.alloc(9 << 20))).rejects.toMatchObject({code: 'IO'})
    expect(methods()).toEqual(['POST', 'PUT', 'DELETE'])
  })

  it('follows every page, and ignores directory markers', async () => {
    const more = '<IsTruncated>true</IsTruncated><NextContinuationToken>next</NextContinuationToken>'
    inject(
      listing(more + ['root/', 'root/a', 'root/d_$folder$'].map(object).join('')),
      listing(object('root/d/') + object('root/e')),
    )
    expect((await collect(place.walk())).map(({path}) => path)).toEqual(['root/a', 'root/e'])
    expect(proxy.requests[1].url).toContain('continuation-token=next')

    inject(listing(object('root/d/')), {status: 200, body: '<DeleteResult/>'})
    await place.storage.deleteEmptyDirectories!(['root/d', 'root/unmarked'])
    expect(methods()).toEqual(['GET', 'POST'])
  })

  it('looks past an empty page for a directory', async () => {
    const pages = [1, 2].map(() =>
      listing('<IsTruncated>true</IsTruncated><NextContinuationToken>n</NextContinuationToken>'),
    )
    proxy.fault = ({method}) => (method === 'GET' ? (pages.pop() ?? listing(object('root/a'))) : undefined)
    expect(await place.stat()).toMatchObject({isDirectory: true})
  })

  it("takes the region from the AWS CLI's variable", async () => {
    vi.stubEnv('AWS_REGION', undefined).stubEnv('AWS_DEFAULT_REGION', 'eu-north-1')
    onTestFinished(() => void vi.unstubAllEnvs())
    expect(await (await connect({endpoint: proxy.endpoint})).client.config.region()).toBe('eu-north-1')
  })

  it('deletes a thousand keys a request, with Content-MD5, and reads the errors inside a 200', async () => {
    await place.storage.delete(Array.from({length: 1001}, (_, index) => `key-${index}`))
    expect(proxy.requests.map(({headers}) => headers['content-md5']?.length)).toEqual([24, 24])
    const failing = (code: string) => ({
      status: 200,
      body: `<DeleteResult><Error><Key>k</Key><Code>${code}</Code></Error></DeleteResult>`,
    })
    inject(failing('InternalError'), failing('AccessDenied'))
    await expect(place.storage.delete(['k'])).rejects.toThrow(/Cannot delete s3:.*\/k: AccessDenied/)
  })

  it('uses path style with a custom endpoint', async () => {
    await place.child('file').write(Buffer.from('x'))
    expect(proxy.requests[0].url).toMatch(`/${bucket}/root/file`)
    expect((await connect({endpoint: proxy.endpoint, pathStyle: false})).client.config.forcePathStyle).toBe(false)
  })

  it('sends a custom endpoint the MD5 that Object Lock needs, and no CRC32 on any request', async () => {
    await place.child('small').write(Buffer.from('x'))
    await place.child('large').write(Buffer.alloc(9 << 20, 1))
    await place.child('small').read()
    await place.storage.delete(['root/small'])
    expect(methods()).toEqual(['PUT', 'POST', 'PUT', 'PUT', 'POST', 'GET', 'POST'])
    for (const {method, url, headers, body} of proxy.requests) {
      expect(JSON.stringify(headers), url).not.toMatch(/checksum|crc/i)
      if (method === 'PUT' || url.includes('?delete')) expect(headers['content-md5']).toBe(hash('md5', body, 'base64'))
    }
  })

  it('declares the CRC32 of a multipart upload to AWS, and repeats that of each part at the end', async () => {
    const service = s3Service({...(await connect({endpoint: proxy.endpoint})), checksum: 'CRC32'})
    const storage = new ObjectStorage(new Requester(service).bucket('s3', bucket))
    await storage.write('large', Buffer.concat([Buffer.alloc(8 << 20), Buffer.from('123456789')]))
    const [start, first, second, end] = proxy.requests
    expect(start.headers['x-amz-checksum-algorithm']).toBe('CRC32')
    // CBF43926 is the check value of CRC-32.
    const sums = [first, second].map(({headers}) => headers['x-amz-checksum-crc32'])
    expect(sums).toEqual([expect.any(String), 'y/Q5Jg=='])
    expect(String(end.body).match(/(?<=<ChecksumCRC32>)[^<]+/g)).toEqual(sums)
  })

  it('follows a redirect to the region of the bucket', async () => {
    await place.child('file').write(Buffer.from('x'))
    inject({...s3Error(301, 'PermanentRedirect'), headers: {'x-amz-bucket-region': 'eu-west-3'}})
    expect(String(await place.child('file').read())).toBe('x')
    expect(proxy.requests[1].headers.authorization).toContain('/eu-west-3/')
  })

  it('says both things that a 403 can mean', async () => {
    inject(s3Error(403, 'AccessDenied'))
    await expect(place.child('file').read()).rejects.toMatchObject({
      hint: expect.stringMatching(/permission.*does not exist/),
    })
  })

  it('takes neither a silent server nor a web page for an empty bucket', async () => {
    inject({status: 200, body: '<html><body>Welcome</body></html>'})
    await expect(place.list()).rejects.toThrow('not an S3 listing')
    proxy.fault = () => 'stall'
    await expect(place.stat()).rejects.toThrow(`no answer from ${proxy.endpoint}`)
  })

  it('gives one clear message for a wrong bucket, wrong or no credentials, and a dead endpoint', async () => {
    const ls = (endpoint: string, env = {}) => statectl(['ls', 's3://no-such-bucket/x', '--endpoint', endpoint], {env})
    proxy.fault = () => s3Error(403, 'InvalidAccessKeyId')
    const runs = await Promise.all([
      ls(server.endpoint),
      ls(proxy.endpoint),
      ls(server.endpoint, {
        AWS_ACCESS_KEY_ID: undefined,
        AWS_SECRET_ACCESS_KEY: undefined,
        AWS_CONTAINER_CREDENTIALS_RELATIVE_URI: undefined,
        AWS_CONTAINER_CREDENTIALS_FULL_URI: undefined,
        AWS_WEB_IDENTITY_TOKEN_FILE: undefined,
      }),
      ls(`http://127.0.0.1:${await freePort()}`),
    ])
    expect(runs.map(({code, stderr}) => [code, stderr])).toEqual([
      [3, expect.stringMatching(/^Error: The bucket "no-such-bucket" does not exist.*\n.*\n$/)],
      [7, expect.stringMatching(/^Error: .*rejected the credentials.*\n.*\n$/)],
      [7, expect.stringMatching(/^Error: Found no usable credentials.*\n.*\n$/)],
      [7, expect.stringMatching(/^Error: .*no answer from .*ECONNREFUSED.*\n.*\n$/)],
    ])
  })

  it('takes the endpoint and the credentials from a profile', async () => {
    const config = join(scratchDirectory(), 'config')
    writeFileSync(
      config,
      `[profile lab]\nendpoint_url = ${proxy.endpoint}\naws_access_key_id = lab\naws_secret_access_key = lab\n`,
    )
    vi.stubEnv('AWS_CONFIG_FILE', config).stubEnv('AWS_ENDPOINT_URL', undefined)
    onTestFinished(() => void vi.unstubAllEnvs())
    // Checked before any request, which would otherwise go to AWS.
    expect((await connect({profile: 'lab'})).server).toBe(proxy.endpoint)
    expect(await (await locate(`s3a://${bucket}`, {s3: {profile: 'lab'}})).list()).toEqual([])
    expect(proxy.requests[0].headers.authorization).toContain('Credential=lab/')
  })
})
