// Writes fixtures/broker again. Run: node test/interop/kafka/make-broker-fixtures.js
import {copyFileSync, mkdirSync, mkdtempSync, rmSync} from 'node:fs'
import {tmpdir} from 'node:os'
import {join} from 'node:path'
import {startBroker} from './broker.js'
import {startDriver} from './driver.js'
import {makeKeyStores, makeLegacyKeyStore} from './secured.js'

const out = join(import.meta.dirname, '..', '..', '..', 'fixtures', 'broker')
const scratch = mkdtempSync(join(tmpdir(), 'statectl-keys-'))
mkdirSync(out, {recursive: true})
const keys = await makeKeyStores(join(scratch, 'keys'))
for (const name of ['key.jks', 'trust.jks', 'trust.p12', 'trust.pem']) copyFileSync(keys.path(name), join(out, name))
for (const algorithm of ['RSA', 'EC']) {
  const name = `legacy-${algorithm.toLowerCase()}.p12`
  await makeLegacyKeyStore(join(scratch, name), algorithm)
  copyFileSync(join(scratch, name), join(out, name))
}
rmSync(scratch, {recursive: true})

const broker = await startBroker()
const kafka = await startDriver(broker, '4.4.0')
await kafka.createTopic('sample', 1)
// One segment, although the markers bear the clock's time.
await kafka.configure('sample', {'segment.ms': Number.MAX_SAFE_INTEGER})
const writes = (name) =>
  [name.repeat(50), '', null].map((value, n) => ({key: `${name}-${n}`, value, timestamp: 1000 - n}))
await kafka.produce('sample', writes('aborted'), {transaction: 'abort'})
for (const compression of ['none', 'gzip', 'snappy', 'lz4', 'zstd'])
  await kafka.produce('sample', writes(compression), {compression, transaction: 'commit'})
// The last marker is written after the commit returns.
while ((await kafka.count('sample', 0)) < 15);
copyFileSync(join(broker.logDirectory, 'sample-0', `${'0'.repeat(20)}.log`), join(out, 'batches.log'))
await kafka.kill()
await broker.stop()
