import {once} from 'node:events'
import {createServer, type AddressInfo} from 'node:net'
import {expect, it, onTestFinished} from 'vitest'
import {Cluster} from '../../src/lib/broker/cluster.js'
import {describeGroup} from '../../src/lib/broker/groups.js'
import {fuzzBytes} from '../support/fuzz.js'

const API = {findCoordinator: 10, describeGroups: 15, listGroups: 16, versions: 18}
const hex = (...parts: string[]) => Buffer.from(parts.join('').replaceAll(' ', ''), 'hex')
const int = (value: number, bytes = 4) => value.toString(16).padStart(2 * bytes, '0')
const text = (value: string) => int(value.length, 2) + Buffer.from(value).toString('hex')
const compact = (value: string) => int(value.length + 1, 1) + Buffer.from(value).toString('hex')

const described = (state: string, assignor: string, ...members: string[]) =>
  hex(
    int(0),
    int(1),
    '0000',
    text('app'),
    text(state),
    text('consumer'),
    text(assignor),
    int(members.length),
    ...members,
  )
const listed = (state: string) =>
  hex('00', int(0), '0000 02', compact('app'), compact('streams'), compact(state), '00 00')

/** A coordinator whose answers, laid out as Kafka's message definitions say, can be exchanged. */
async function coordinator() {
  const replies: Record<number, Buffer> = {
    [API.describeGroups]: described('Dead', ''),
    [API.listGroups]: listed('Empty'),
  }
  const server = createServer((socket) =>
    socket
      .on('error', () => {})
      .on('data', (request) => {
        const body = replies[request.readInt16BE(4)]
        socket.write(Buffer.concat([hex(int(body.length + 4)), request.subarray(8, 12), body]))
      }),
  ).listen(0, '127.0.0.1')
  await once(server, 'listening')
  const address = {host: '127.0.0.1', port: (server.address() as AddressInfo).port}
  replies[API.versions] = hex('0000', int(3), '000a 0000 0006', '000f 0000 0006', '0010 0000 0005')
  replies[API.findCoordinator] = hex(int(0), '0000 ffff', int(1), text(address.host), int(address.port))
  const cluster = new Cluster([address], {clientId: 'test'})
  onTestFinished(() => void (cluster.close(), server.close()))
  return (api: number, reply: Buffer) => ((replies[api] = reply), describeGroup(cluster, 'app'))
}

it('finds the members of a classic group, and answers or names the fault for any reply', async () => {
  const ask = await coordinator()
  const member = [text('id'), text('client'), text('/10.0.0.7'), int(1), 'aa', int(0)].join('')
  const expected = {name: 'app', isActive: true, isStreams: true, members: [{clientId: 'client', host: '/10.0.0.7'}]}
  await fuzzBytes(described('Stable', 'stream', member), 40, (reply) => ask(API.describeGroups, reply), {expected})
})

it('finds a group of the streams protocol, which the classic request calls dead', async () => {
  const ask = await coordinator()
  expect(await ask(API.listGroups, listed('Empty'))).toMatchObject({isActive: false})
  const expected = {name: 'app', isActive: true, isStreams: true, members: []}
  await fuzzBytes(listed('NotReady'), 40, (reply) => ask(API.listGroups, reply), {expected})
})
