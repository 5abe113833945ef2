import {X509Certificate} from 'node:crypto'
import {once} from 'node:events'
import {readFileSync, writeFileSync} from 'node:fs'
import {createServer, type AddressInfo} from 'node:net'
import {expect, it, onTestFinished} from 'vitest'
import {crc32c} from '../../src/lib/bytes/compression/checksums.js'
import {countIn, pagesIn} from '../../src/lib/broker/batches.js'
import {Connections} from '../../src/lib/broker/connections.js'
import {fetchBytes} from '../../src/lib/broker/requests.js'
import {parseServers, readClientSettings} from '../../src/lib/broker/settings.js'
import {silentContext} from '../../src/lib/model/context.js'
import {PASSWORD} from '../interop/kafka/secured.js'
import {fixture} from '../support/files.js'
import {fuzzBytes} from '../support/fuzz.js'
import {BATCHES, propertiesFile, WHOLE_LOG} from './support.js'

const CHECKED_FROM = 21

function* batchesIn(data: Buffer) {
  for (let at = 0; at < data.length;) yield data.subarray(at, (at += 12 + data.readUInt32BE(at + 8)))
}

/** With a true length and checksum, so that the damage reaches the records. */
function sealed(batch: Buffer) {
  if (batch.length < CHECKED_FROM) return batch
  batch.writeUInt32BE(batch.length - 12, 8)
  batch.writeUInt32BE(crc32c(batch.subarray(CHECKED_FROM)), CHECKED_FROM - 4)
  return batch
}

function recordsIn(data: Buffer) {
  countIn({data, aborted: []}, WHOLE_LOG)
  return [...pagesIn({data, aborted: []}, WHOLE_LOG)].flatMap(({records}) => [...records])
}

it('answers or names the damage for any batches', async () => {
  const compressions = ['none', 'gzip', 'snappy', 'lz4', 'zstd']
  const keys = compressions.flatMap((name) => [0, 1, 2].map((n) => `${name}-${n}`))
  const keysIn = (data: Buffer) => recordsIn(data).map(({key}) => String(key))
  await fuzzBytes(BATCHES, 200, keysIn, {expected: expect.arrayContaining(keys)})
  for (const batch of batchesIn(BATCHES)) {
    const isMarker = (batch.readInt16BE(CHECKED_FROM) & 0x20) !== 0
    const expected = isMarker ? 0 : batch.readInt32BE(57)
    await fuzzBytes(batch, 150, (bytes) => recordsIn(sealed(bytes)).length, {expected})
    // A batch's offset and length lie before its checksum.
    const withChecksum = (rest: Buffer) => {
      const changed = Buffer.concat([batch.subarray(0, CHECKED_FROM - 4), rest])
      changed.writeUInt32BE(changed.length - 12, 8)
      return recordsIn(changed)
    }
    await fuzzBytes(batch.subarray(CHECKED_FROM - 4), 30, withChecksum, {expected: recordsIn(batch), checksummed: true})
  }
})

it('answers or names the fault for any reply to a fetch', async () => {
  const int32 = (value: number) => Buffer.from(value.toString(16).padStart(8, '0'), 'hex')
  // One topic with one partition and one aborted transaction, then the records.
  const head = `${'00'.repeat(10)} 00000001 0006 73616d706c65 00000001 ${'00'.repeat(30)} 00000001 ${'00'.repeat(16)} ffffffff`
  const sample = Buffer.concat([Buffer.from(head.replaceAll(' ', ''), 'hex'), int32(BATCHES.length), BATCHES])
  let reply: Buffer = sample
  const server = createServer((socket) =>
    socket
      .on('error', () => {})
      .on('data', (request) => {
        const body = request.readInt16BE(4) === 18 ? Buffer.from('00000000000100010000000b', 'hex') : reply
        socket.write(Buffer.concat([int32(body.length + 4), request.subarray(8, 12), body]))
      }),
  ).listen(0, '127.0.0.1')
  await once(server, 'listening')
  const connections = new Connections({clientId: 'test'})
  onTestFinished(() => void (connections.close(), server.close()))
  const address = {host: '127.0.0.1', port: (server.address() as AddressInfo).port}
  const fetch = () => connections.ask(address, fetchBytes([WHOLE_LOG], 1))
  const read = async (bytes: Buffer) => ((reply = bytes), (await fetch()).partitions.get('sample:0')?.data)
  await fuzzBytes(sample, 100, read, {expected: BATCHES})
})

it('answers or names the fault for any client.properties, and any list of servers', async () => {
  const sample = `# Ours\nsecurity.protocol=SASL_SSL\nsasl.mechanism : PLAIN\nssl.enabled.protocols=TLSv1.2\nclient.id=\\u00e9
sasl.jaas.config=a.Module required \\\n  username="ops" password='a\\\\"b';\n`
  const file = propertiesFile('')
  await fuzzBytes(
    Buffer.from(sample),
    300,
    (bytes) => (writeFileSync(file, bytes), readClientSettings(file, silentContext())),
    {expected: expect.objectContaining({clientId: 'é', sasl: {mechanism: 'PLAIN', username: 'ops', password: 'a"b'}})},
  )
  await fuzzBytes(Buffer.from('SSL://a.b:9093,[::1]:1'), 200, (bytes) => parseServers(bytes.toString()), {
    expected: [
      {host: 'a.b', port: 9093},
      {host: '::1', port: 1},
    ],
  })
})

// A store's digest can be checked only with its password.
it.each([
  ['key', 'key.jks', `ssl.key.password=${PASSWORD}`, false],
  ['trust', 'trust.jks', '', false],
  ['trust', 'trust.jks', `ssl.truststore.password=${PASSWORD}`, true],
  ['trust', 'trust.pem', '', false],
  ['trust', 'trust.p12', `ssl.truststore.password=${PASSWORD}`, true],
])('answers or names the fault for any %s store like %s, given "%s"', async (use, name, password, checksummed) => {
  const store = propertiesFile('')
  const file = propertiesFile(`security.protocol=SSL\nssl.${use}store.location=${store}\n${password}`)
  const read = async (bytes: Buffer) => {
    writeFileSync(store, bytes)
    const {tls} = await readClientSettings(file, silentContext())
    return String(tls!.ca ?? tls!.cert)
  }
  const {fingerprint256} = new X509Certificate(readFileSync(fixture('broker', 'trust.pem')))
  const expected = (pem: string) => expect(new X509Certificate(pem).fingerprint256).toBe(fingerprint256)
  await fuzzBytes(readFileSync(fixture('broker', name)), name.endsWith('p12') ? 5 : 80, read, {expected, checksummed})
})
