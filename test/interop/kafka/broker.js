import {once} from 'node:events'
import {mkdtempSync, rmSync, writeFileSync} from 'node:fs'
import {connect, createServer} from 'node:net'
import {tmpdir} from 'node:os'
import {join} from 'node:path'
import {setTimeout as sleep} from 'node:timers/promises'
import {classPathOf, outputOf, QUICK_JVM, startJvm} from './java.js'

const BROKER_RELEASE = '4.1.2'
const CLUSTER_ID = 'c3RhdGVjdGwtc2FtcGxlcw'
const START_TIMEOUT_MS = 300_000

const KRAFT = {'process.roles': 'broker,controller', 'node.id': 1, 'controller.listener.names': 'CONTROLLER'}
const SINGLE_NODE = {
  'offsets.topic.replication.factor': 1,
  'offsets.topic.num.partitions': 1,
  'transaction.state.log.replication.factor': 1,
  'transaction.state.log.min.isr': 1,
  'transaction.state.log.num.partitions': 1,
  'group.initial.rebalance.delay.ms': 0,
  'group.min.session.timeout.ms': 1000,
  'auto.create.topics.enable': false,
  // Records carry invented times, so nothing may be cleaned or expired.
  'log.cleaner.enable': false,
  'log.retention.check.interval.ms': 86_400_000,
  'log.initial.task.delay.ms': 86_400_000,
}

/**
 * Starts an empty one-node broker on free loopback ports. The caller stops it.
 * `listeners` names more listeners, such as `SASL_PLAINTEXT`, whose addresses come back in `addresses`.
 */
export async function startBroker({listeners = [], settings = {}, formatArgs = [], jvm = QUICK_JVM} = {}) {
  const classPath = await classPathOf('kafka_2.13', BROKER_RELEASE)
  const directory = mkdtempSync(join(tmpdir(), 'statectl-broker-'))
  const advertised = ['PLAINTEXT', ...listeners]
  const addresses = await freeAddresses([...advertised, 'CONTROLLER'])
  const urls = (names) => names.map((name) => `${name}://${addresses[name]}`).join(',')
  const properties = {
    ...KRAFT,
    ...SINGLE_NODE,
    listeners: urls(Object.keys(addresses)),
    'advertised.listeners': urls(advertised),
    'listener.security.protocol.map': [...advertised.map((name) => `${name}:${name}`), 'CONTROLLER:PLAINTEXT'].join(
      ',',
    ),
    'controller.quorum.voters': `1@${addresses.CONTROLLER}`,
    'log.dirs': join(directory, 'log'),
    ...settings,
  }
  const file = writeProperties(join(directory, 'server.properties'), properties)
  const format = ['kafka.tools.StorageTool', 'format', '-t', CLUSTER_ID, '-c', file, ...formatArgs]
  await outputOf(startJvm(classPath, [...QUICK_JVM, ...format]), 'Formatting the broker')
  const server = startJvm(classPath, [...jvm, 'kafka.Kafka', file])
  const stop = async () => {
    await server.kill()
    rmSync(directory, {recursive: true, force: true})
  }
  await untilListening(server, addresses.PLAINTEXT, stop)
  return {bootstrap: addresses.PLAINTEXT, addresses, logDirectory: properties['log.dirs'], stop}
}

/** A release from before KRaft, beside the ZooKeeper that it came with. It also listens for SASL_PLAINTEXT. */
export async function startOldBroker(release, settings = {}) {
  const classPath = await classPathOf('kafka_2.12', release)
  const directory = mkdtempSync(join(tmpdir(), 'statectl-broker-'))
  const {ZOOKEEPER, ...addresses} = await freeAddresses(['PLAINTEXT', 'SASL_PLAINTEXT', 'ZOOKEEPER'])
  const servers = []
  const stop = async () => {
    await Promise.all(servers.map((server) => server.kill()))
    rmSync(directory, {recursive: true, force: true})
  }
  const start = async (main, address, properties) => {
    servers.push(
      startJvm(classPath, [
        ...QUICK_JVM,
        '-Dzookeeper.jmx.log4j.disable=true',
        main,
        writeProperties(join(directory, main), properties),
      ]),
    )
    await untilListening(servers.at(-1), address, stop)
  }
  const [clientPortAddress, clientPort] = ZOOKEEPER.split(':')
  const dataDir = join(directory, 'zookeeper')
  await start('org.apache.zookeeper.server.ZooKeeperServerMain', ZOOKEEPER, {dataDir, clientPortAddress, clientPort})
  await start('kafka.Kafka', addresses.SASL_PLAINTEXT, {
    ...SINGLE_NODE,
    listeners: Object.entries(addresses).map(([name, address]) => `${name}://${address}`),
    'zookeeper.connect': ZOOKEEPER,
    'zookeeper.session.timeout.ms': 60_000,
    'log.dirs': join(directory, 'log'),
    ...settings,
  })
  return {bootstrap: addresses.PLAINTEXT, addresses, stop}
}

function writeProperties(file, properties) {
  const lines = Object.entries(properties).map(([name, value]) => `${name}=${value}\n`)
  writeFileSync(file, lines.join(''))
  return file
}

async function untilListening(server, address, stop) {
  server.child.stdout.resume()
  for (const deadline = Date.now() + START_TIMEOUT_MS; !(await accepts(address)); await sleep(100)) {
    if (server.child.exitCode === null && Date.now() < deadline) continue
    await stop()
    throw new Error(`The server did not start\n${server.log()}`)
  }
}

/** All are held at once, so that no port is handed out twice. */
export async function freeAddresses(names) {
  const servers = names.map(() => createServer().listen(0, '127.0.0.1'))
  await Promise.all(servers.map((server) => once(server, 'listening')))
  const addresses = names.map((name, index) => [name, `127.0.0.1:${servers[index].address().port}`])
  await Promise.all(servers.map((server) => once(server.close(), 'close')))
  return Object.fromEntries(addresses)
}

function accepts(address) {
  const [host, port] = address.split(':')
  const socket = connect(Number(port), host)
  return once(socket, 'connect')
    .then(
      () => true,
      () => false,
    )
    .finally(() => socket.destroy())
}
