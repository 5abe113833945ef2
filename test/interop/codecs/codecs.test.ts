import {execFile} from 'node:child_process'
import {createHash} from 'node:crypto'
import {chmodSync, existsSync, readdirSync, readFileSync, writeFileSync} from 'node:fs'
import {delimiter, join} from 'node:path'
import {promisify} from 'node:util'
import {beforeAll, expect, it} from 'vitest'
import {parseProto} from '../../../src/lib/codecs/schemas/protobuf.js'
import {parseJson} from '../../../src/lib/system/parse-json.js'
import {
  expectAgreement,
  framed,
  inRegistryFrame,
  ORDER_SCHEMAS,
  parseWritten,
  startRegistry,
  type Written,
} from '../../codecs/support.js'
import {cacheDirectory} from '../../support/cache.js'
import {statectl, succeed} from '../../support/cli.js'
import {fixture, scratchDirectory} from '../../support/files.js'

const run = promisify(execFile)
const cache = cacheDirectory('codecs')

async function fetchPeers() {
  const pom = join(import.meta.dirname, 'pom.xml')
  const list = join(cache, createHash('sha256').update(readFileSync(pom)).digest('hex').slice(0, 12))
  const read = () => readFileSync(list, 'utf8').trim().split(delimiter)
  if (!existsSync(list) || !read().every(existsSync)) {
    const platform = `${process.platform === 'darwin' ? 'osx' : 'linux'}-${process.arch === 'arm64' ? 'aarch_64' : 'x86_64'}`
    const locking = ['-Daether.syncContext.named.factory=file-lock', '-Daether.syncContext.named.nameMapper=file-gav']
    await run('mvn', [
      '-q',
      '-B',
      '-f',
      pom,
      ...locking,
      `-Dplatform=${platform}`,
      `-Dmdep.outputFile=${list}`,
      'dependency:build-classpath',
    ])
  }
  return {protoc: read().find((path) => path.endsWith('.exe'))!, jars: read().filter((path) => path.endsWith('.jar'))}
}

async function writeWithJava(count: number) {
  const {protoc} = await fetchPeers()
  const descriptors = join(cache, 'order.descriptors')
  chmodSync(protoc, 0o755)
  await run(protoc, [
    '-I',
    fixture('codecs'),
    '--include_imports',
    `--descriptor_set_out=${descriptors}`,
    'shop/order.proto',
  ])
  return runValues(fixture('codecs', 'order.avsc'), descriptors, String(count))
}

async function runValues(...args: string[]) {
  const program = ['-cp', (await fetchPeers()).jars.join(delimiter), join(import.meta.dirname, 'Values.java'), ...args]
  return (await run('java', ['-XX:TieredStopAtLevel=1', ...program], {maxBuffer: 1 << 26})).stdout
}

async function storeOf(values: readonly Buffer[]) {
  const store = join(scratchDirectory(), 'store')
  const rows = values.map((value, index) =>
    JSON.stringify({key: String(index).padStart(5, '0'), value: value.toString('hex')}),
  )
  await succeed(['import', store, '-', '--value-codec', 'hex'], {input: rows.join('\n')})
  return store
}

let written: Written[]
beforeAll(async () => {
  if (process.env.UPDATE_FIXTURES) writeFileSync(fixture('codecs', 'written.ndjson'), await writeWithJava(8))
  written = parseWritten(await writeWithJava(300))
})

it("decodes and types what Java's Avro, Protobuf and Kafka serdes write", async () => {
  expect(written.length).toBeGreaterThan(900)
  await expectAgreement(written)
})

it('reads an Avro schema that only Java accepts as Java does', async () => {
  const lines = await runValues(fixture('codecs', 'lenient.avsc'), '3')
  if (process.env.UPDATE_FIXTURES) writeFileSync(fixture('codecs', 'lenient.ndjson'), lines)
  await expectAgreement(parseWritten(lines))
})

it("has Google's types built in as Google defines them", async () => {
  const cwd = scratchDirectory()
  await run('jar', ['xf', (await fetchPeers()).jars.find((jar) => jar.includes('common-protos'))!, 'google/type'], {
    cwd,
  })
  const names = readdirSync(join(cwd, 'google/type')).map((name) => `google/type/${name}`)
  const importer = `syntax = "proto3"; ${names.map((name) => `import "${name}";`).join('')} message M {}`
  const typesFrom = (imported: (name: string) => string | undefined) =>
    parseProto(importer, imported)[0].root.lookup('google.type')!.toJSON().nested
  expect(names.length).toBeGreaterThan(15)
  expect(typesFrom(() => undefined)).toEqual(typesFrom((name) => readFileSync(join(cwd, name), 'utf8')))
})

it('scans a store that mixes them, through a registry with a password', async () => {
  const mixed = written.filter(({codec}) => /^(avro|protobuf)/.test(codec))
  const store = await storeOf(mixed.map(inRegistryFrame))
  const {url, asked} = await startRegistry(ORDER_SCHEMAS, 'ops:s3cret')
  const env = {STATECTL_SCHEMA_REGISTRY_AUTH: 'ops:s3cret'}
  const {stdout} = await succeed(['scan', store, '--schema-registry', url, '--format', 'ndjson'], {env})
  const values = stdout
    .trim()
    .split('\n')
    .map((line) => (parseJson(line) as {value: unknown}).value)
  expect(values).toEqual(mixed.map(({value}) => value))
  expect(asked.sort()).toEqual(Object.keys(ORDER_SCHEMAS))
})

it('gives exit 7 within 15 seconds for a registry that never answers, and writes nothing', async () => {
  const store = await storeOf([framed(1, '0000000000')])
  const {url} = await startRegistry({'/schemas/ids/1': 'silence'})
  const file = join(scratchDirectory(), 'out.ndjson')
  const {code, stdout, stderr} = await statectl([
    'export',
    store,
    file,
    '--json',
    '--schema-registry',
    url.replace('//', '//ops:s3cret@'),
  ])
  expect(code).toBe(7)
  expect(stderr).toContain('did not answer within 10 seconds')
  expect(stdout + stderr).not.toContain('s3cret')
  expect(existsSync(file)).toBe(false)
})
