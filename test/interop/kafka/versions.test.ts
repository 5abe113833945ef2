import {afterAll, beforeAll, describe, expect, it, onTestFinished} from 'vitest'
import {pagesIn} from '../../../src/lib/broker/batches.js'
import {KafkaClient} from '../../../src/lib/broker/client.js'
import {Connections} from '../../../src/lib/broker/connections.js'
import {describeTopic, fetchBytes, listOffsets, metadata, type Request} from '../../../src/lib/broker/requests.js'
import {parseServers} from '../../../src/lib/broker/settings.js'
import {startBroker, startOldBroker} from './broker.js'
import {startDriver} from './driver.js'
import {PASSWORD} from './secured.js'
import {collect} from '../../../src/lib/model/collections.js'

const LOGIN = {
  'sasl.enabled.mechanisms': 'PLAIN',
  'listener.name.sasl_plaintext.plain.sasl.jaas.config': `org.apache.kafka.common.security.plain.PlainLoginModule required user_ops="${PASSWORD}";`,
  'connections.max.reauth.ms': 1000,
}
const PARTITIONS = [0, 1].map((partition) => ({topic: 'sample', partition}))
// Two aborted records and their marker, then two committed ones and theirs.
const SPANS = PARTITIONS.map((partition) => ({...partition, from: 0, to: 6}))
const writes = (name: string) => [1, 2].map((n) => ({key: `${name}-${n}`, value: 'v', timestamp: Date.now()}))

describe.each([
  [
    '1.1.1',
    () => startOldBroker('1.1.1', LOGIN),
    {Metadata: [4, 5], ListOffsets: [2, 2], Fetch: [4, 7], DescribeConfigs: [0, 1]},
  ],
  [
    '4.1',
    () => startBroker({listeners: ['SASL_PLAINTEXT'], settings: LOGIN}),
    {Metadata: [4, 8], ListOffsets: [2, 5], Fetch: [4, 11], DescribeConfigs: [1, 2]},
  ],
])('Kafka %s', (release, start, known: Record<string, number[]>) => {
  let broker: Awaited<ReturnType<typeof start>>
  beforeAll(async () => {
    broker = await start()
    const kafka = await startDriver(broker, '3.9.1')
    await kafka.createTopic('sample', 2)
    for (const partition of [0, 1]) {
      await kafka.produce('sample', writes('aborted'), {partition, transaction: 'abort'})
      await kafka.produce('sample', writes('kept'), {partition, transaction: 'commit'})
      while ((await kafka.count('sample', partition)) < 2);
    }
    await kafka.kill()
  })
  afterAll(() => broker?.stop())

  function logIn(password: string) {
    const sasl = {mechanism: 'PLAIN', username: 'ops', password} as const
    const client = new KafkaClient(parseServers(broker.addresses.SASL_PLAINTEXT), {clientId: 'test', sasl})
    onTestFinished(() => client.close())
    return client
  }

  it('gives the same answer in every version of each request', async () => {
    const [address] = parseServers(broker.bootstrap)
    const connections = new Connections({clientId: 'test'})
    onTestFinished(() => connections.close())
    async function* answersTo<Answer>(request: Request<Answer>) {
      const [name, key] = request.api
      for (let version = known[name][0]; version <= known[name][1]; version++)
        yield connections.ask(address, {...request, api: [name, key, [version, version]]})
    }
    for await (const {topics} of answersTo(metadata(['sample', 'absent'])))
      expect(topics.toSorted((a, b) => a.errorCode - b.errorCode)).toEqual([
        {errorCode: 0, name: 'sample', leaders: [address, address]},
        {errorCode: 3, name: 'absent', leaders: []},
      ])
    for await (const ends of answersTo(listOffsets(PARTITIONS, -1n, 1)))
      expect([...ends.values()]).toEqual(PARTITIONS.map(() => ({errorCode: 0, offset: 6})))
    for await (const {partitions} of answersTo(fetchBytes(SPANS, 1)))
      for (const span of SPANS) {
        const pages = [...pagesIn(partitions.get(`sample:${span.partition}`)!, span)]
        expect(pages.flatMap(({records}) => [...records].map(({key}) => String(key)))).toEqual(['kept-1', 'kept-2'])
      }
    for await (const {settings} of answersTo(describeTopic('sample')))
      expect(Object.fromEntries(settings)).toMatchObject({'min.compaction.lag.ms': '0', 'segment.ms': '604800000'})
  })

  it('is read through a login, also one that has expired', async () => {
    const client = logIn(PASSWORD)
    expect(await client.ranges(PARTITIONS)).toEqual(PARTITIONS.map(() => ({start: 0, stable: 6, end: 6})))
    await new Promise((resolve) => setTimeout(resolve, 1500))
    expect(await client.count(SPANS)).toMatchObject([{records: 2}, {records: 2}])
    await expect(logIn('wrong').ranges(PARTITIONS)).rejects.toThrow('refused the SASL PLAIN login')
  })

  it('takes a write, and tells of sizes and groups', async () => {
    const client = logIn(PASSWORD)
    const record = {key: Buffer.from('k'), value: null, timestamp: 5, headers: [{key: 'h', value: Buffer.from('v')}]}
    expect(await client.append(PARTITIONS[0], [record, record])).toBe(7)
    const pages = await collect(client.read({...PARTITIONS[0], from: 7, to: 8}))
    expect(pages.flatMap(({records}) => [...records])).toEqual([{...record, offset: 7}])
    expect((await client.sizes(PARTITIONS)).get('sample:0')).toBeGreaterThan(0)
    expect([await client.group('absent'), await client.groupNames()]).toEqual([undefined, []])
    expect((await client.describeTopic('sample')).overrides).not.toHaveProperty(['segment.ms'])
  })

  it('changes one setting, or names the request that the broker lacks', async () => {
    const client = logIn(PASSWORD)
    const change = client.setTopicSetting('sample', 'retention.ms', '123456789')
    if (release === '1.1.1') return expect(change).rejects.toThrow('does not know the request IncrementalAlterConfigs')
    await change
    await expect.poll(() => client.topicSettings('sample')).toMatchObject({'retention.ms': '123456789'})
  })
})
