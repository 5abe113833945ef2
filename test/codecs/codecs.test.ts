import {writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {describe, expect, it} from 'vitest'
import {CodecLibrary} from '../../src/lib/codecs/by-name.js'
import type {CodecSettings} from '../../src/lib/operations/records/codec-choice.js'
import {queryRecords, type RecordQuery} from '../../src/lib/operations/records/query.js'
import {succeed} from '../support/cli.js'
import {fixture, scratchDirectory} from '../support/files.js'
import {freePort} from '../support/ports.js'
import {record, recordingContext, snapshotOf, tableOf} from '../support/tables.js'
import {
  codecNamed,
  expectAgreement,
  framed,
  inRegistryFrame,
  ORDER_PROTO,
  ORDER_SCHEMAS,
  parseWritten,
  plain,
  schemaText,
  startRegistry,
} from './support.js'

const written = parseWritten()
const writtenAs = (name: string) => written.filter(({codec}) => codec === name)
const numbered = (values: readonly Buffer[]) => values.map((value, index) => record(`k${100 + index}`, value))
const inFixtures = (name: string) => name.replace(':', `:${fixture('codecs')}/`)

async function query(records: ReturnType<typeof record>[], codecs: CodecSettings, more: Partial<RecordQuery> = {}) {
  const context = recordingContext()
  const rows = []
  for await (const {decoder, batch} of queryRecords(snapshotOf([tableOf(records)]), {codecs, ...more}, context))
    for (let index = 0; index < batch.count; index++) rows.push(decoder.row(batch, index))
  if (context.failures.length > 0) throw context.failures[0]
  return {values: rows.map(({value}) => plain(value)), said: context.said.join('\n')}
}

it('describes its type as data', async () => {
  const {family, type} = await codecNamed('session-windowed:list:double')
  const [key, time] = [{kind: 'list', item: {kind: 'float'}}, {kind: 'integer'}]
  expect([family, type]).toEqual([
    'session-windowed',
    {
      kind: 'record',
      fields: [
        ['key', key],
        ['sessionStart', time],
        ['sessionEnd', time],
      ],
    },
  ])
})

it("decodes and types what Java's Avro, Protobuf and Kafka serdes wrote", async () => {
  expect(written.length).toBeGreaterThan(40)
  await expectAgreement(written)
})

it("reads what Java wrote with a schema that breaks the specification's rules", async () => {
  await expectAgreement(parseWritten(schemaText('lenient.ndjson')))
})

it("fills in Avro's defaults, and names one that does not fit", async () => {
  const directory = scratchDirectory()
  const fields = `{"name": "a", "type": "long", "default": 9223372036854775807},
    {"name": "b", "type": "bytes", "default": "\\u00ff"}, {"name": "c", "type": ["null", "int"], "default": 1},
    {"name": "d", "type": "int", "default": "none"}`
  writeFileSync(join(directory, 'r.avsc'), `{"type": "record", "name": "R", "fields": [${fields}]}`)
  const codec = await new CodecLibrary().named('avro:r.avsc', directory)
  expect(codec.encode!('{"d": -1}').toString('hex')).toBe('feffffffffffffffff01' + '02ff' + '0202' + '01')
  expect(() => codec.encode!('{}')).toThrow('the default of "d" does not fit')
})

describe.each(['avro:order.avsc', ORDER_PROTO])('%s', (name) => {
  it("reads Confluent's frame too, and goes on past a value that is cut short", async () => {
    const [first, second] = writtenAs(name)
    const cut = Buffer.from(first.hex, 'hex').subarray(0, -1)
    const {values, said} = await query(numbered([inRegistryFrame(first), cut, inRegistryFrame(second)]), {
      value: inFixtures(name),
    })
    expect(values).toEqual([first.value, {$hex: cut.toString('hex')}, second.value])
    expect(said).toMatch(/1 value/)
  })
})

it.each([
  ['avro:missing.avsc', 'no such file'],
  ['avro:shop/item.proto', 'item.proto'],
  ['protobuf:shop/order.proto#Ordre', 'Ordre'],
  ['list:lnog', 'no codec "lnog"'],
  ['registry', 'needs a schema registry'],
])('names what is wrong with %s', async (name, problem) => {
  await expect(codecNamed(name)).rejects.toMatchObject({
    code: expect.stringMatching(/USAGE|BAD_INPUT/),
    message: expect.stringContaining(problem),
  })
})

describe('the registry', () => {
  const mixed = written.filter(({codec}) => /^(avro|protobuf)/.test(codec))
  const records = numbered(mixed.map(inRegistryFrame))

  it('decodes a mix of schemas, fetches each once, and names an id that it lacks', async () => {
    const schemas = {...ORDER_SCHEMAS, '/schemas/ids/3': {schemaType: 'JSON', schema: '{}'}}
    const {url, asked} = await startRegistry(schemas, 'ops:s3cret')
    const more = [record('x', framed(3, '7b2261223a317d')), record('y', framed(9, '00'))]
    const {values, said} = await query([...records, ...more], {registry: url, registryAuth: 'ops:s3cret'})
    expect(values).toEqual([...mixed.map(({value}) => value), {a: 1}, {$hex: '000000000900'}])
    expect(asked.sort()).toEqual([...Object.keys(schemas), '/schemas/ids/9'].sort())
    expect(said).toContain('schema id 9 is not in the registry')
  })

  it('follows the references of an Avro schema', async () => {
    const recordOf = (name: string, type: unknown) =>
      JSON.stringify({type: 'record', name, fields: [{name: 'f', type}]})
    const {url} = await startRegistry({
      '/schemas/ids/1': {
        schema: recordOf('Outer', {type: 'Inner'}),
        references: [{name: 'Inner', subject: 'inner', version: 1}],
      },
      '/subjects/inner/versions/1': {schema: recordOf('Inner', 'long')},
    })
    expect((await query(numbered([framed(1, '03')]), {registry: url, value: 'registry'})).values).toEqual([
      {f: {f: -2}},
    ])
  })

  it.each([
    ['google/type/datetime', 'google.type.DateTime', '0a0708ea0f42020801', {year: 2026, utc_offset: {seconds: 1}}],
    ['google/type/dayofweek', 'google.type.DayOfWeek', '0807', 'SUNDAY'],
    ['google/type/postal_address', 'google.type.PostalAddress', '0a034a0178', {address_lines: ['x']}],
    ['google/protobuf/api', 'google.protobuf.Api', '0a052a030a0178', {source_context: {file_name: 'x'}}],
    ['google/protobuf/descriptor', 'google.protobuf.FileOptions', '0a030a0178', {java_package: 'x'}],
    ['confluent/meta', 'confluent.Meta', '0a031a0178', {tags: ['x']}],
    ['confluent/type/variant', 'confluent.type.Variant', '0a03120107', {value: {$hex: '07'}}],
  ])('needs no reference to %s', async (file, type, hex, field) => {
    const schema = `syntax = "proto3"; import "${file}.proto"; message M {${type} field = 1;}`
    const {url} = await startRegistry({'/schemas/ids/1': {schemaType: 'PROTOBUF', schema}})
    expect((await query(numbered([framed(1, '00', hex)]), {registry: url})).values).toMatchObject([{field}])
  })

  describe('with schema ids in headers', () => {
    const guids = ['1', '2'].map((digit) => `${digit.repeat(8)}-aaaa-bbbb-cccc-0123456789ab`)
    const schemas = {
      ...ORDER_SCHEMAS,
      [`/schemas/guids/${guids[0]}`]: ORDER_SCHEMAS['/schemas/ids/1'],
      [`/schemas/guids/${guids[1]}`]: ORDER_SCHEMAS['/schemas/ids/2'],
    }
    const header = (side: string, guid: string, path = '') => ({
      key: `__${side}_schema_id`,
      value: Buffer.from(`01${guid.replaceAll('-', '')}${path}`, 'hex'),
    })
    // Keys are OrderKey {number: N}. Of two headers, the last counts.
    const headed = mixed.map(({codec, hex}, index) => {
      const own = codec.startsWith('avro')
        ? header('value', guids[0])
        : header('value', guids[1], codec === ORDER_PROTO ? '0202' : '00')
      const headers = [header('value', '0'.repeat(32)), own, header('key', guids[1], '00')]
      return record(Buffer.of(0x10, index + 1), Buffer.from(hex, 'hex'), {headers})
    })

    it('decodes values, finds a typed key, and says which schema it needs', async () => {
      const {url} = await startRegistry(schemas)
      expect((await query(headed, {registry: url})).values).toEqual(mixed.map(({value}) => value))
      const found = await query(headed, {registry: url}, {key: '{"number":2,"region":""}'})
      expect(found.values).toEqual([mixed[1].value])
      expect((await query(headed, {})).said).toContain(`schema id ${guids[0]} needs --schema-registry URL`)
    })

    it('sees through a header that came along from another record', async () => {
      const {url} = await startRegistry(schemas)
      const headers = [header('value', guids[0])]
      const [proto] = writtenAs(ORDER_PROTO)
      expect((await query([record('k', 'text', {headers})], {registry: url})).values).toEqual(['text'])
      expect((await query([record('k', inRegistryFrame(proto), {headers})], {registry: url})).values).toEqual([
        proto.value,
      ])
    })

    it('scans and exports them', async () => {
      const cwd = scratchDirectory()
      const {url} = await startRegistry({[`/schemas/guids/${guids[0]}`]: {schema: '"string"'}})
      const {key, value} = header('value', guids[0])
      const input = JSON.stringify({key: 'k', value: '046869', headers: [{key, value: {$hex: value.toString('hex')}}]})
      await succeed(['import', 'store', '-', '--value-codec', 'hex'], {cwd, input})
      const registry = ['--schema-registry', url]
      expect((await succeed(['scan', 'store', '--format', 'ndjson', ...registry], {cwd})).stdout).toContain(
        '"value":"hi"',
      )
      expect((await succeed(['export', 'store', '-', '--format', 'csv', ...registry], {cwd})).stdout).toContain(
        ',k,hi,',
      )
    })
  })

  it('is asked for by name when framed bytes have none', async () => {
    expect((await query(records, {})).said).toMatch(/schema id 1 needs --schema-registry URL/)
  })

  it.each([
    ['is dead', async () => `http://127.0.0.1:${await freePort()}`, 'ECONNREFUSED'],
    ['refuses', async () => (await startRegistry(ORDER_SCHEMAS, 'ops:other')).url, 'refused the user and password'],
  ])('fails as IO, with no password, when it %s', async (_, start, problem) => {
    const error = await query(records, {registry: (await start()).replace('//', '//ops:s3cret@')}).catch(
      (error) => error,
    )
    expect(error).toMatchObject({code: 'IO', message: expect.stringContaining(problem)})
    expect(error.message + error.hint).not.toContain('s3cret')
  })
})

describe('a typed key', () => {
  const keyCodec = `${ORDER_PROTO}Key`
  // {region: "eu", number: N}
  const bare = ['0a0265751007', '0a0265751008']
  const key = '{"number":8,"region":"eu"}'

  it('is found bare, in a frame, and under one of several schema ids', async () => {
    const {url} = await startRegistry({...ORDER_SCHEMAS, '/schemas/ids/4': ORDER_SCHEMAS['/schemas/ids/2']})
    const cases: [Buffer[], CodecSettings][] = [
      [bare.map((hex) => Buffer.from(hex, 'hex')), {key: inFixtures(keyCodec)}],
      [bare.map((hex) => framed(2, '00', hex)), {key: inFixtures(keyCodec)}],
      [bare.map((hex) => framed(2, '00', hex)), {registry: url}],
      [[framed(4, '00', bare[0]), framed(2, '00', bare[1])], {registry: url}],
    ]
    for (const [keys, codecs] of cases) {
      const records = keys.map((bytes, index) => record(bytes, `value ${index}`))
      expect((await query(records, codecs, {key})).values).toEqual(['value 1'])
    }
  })

  it.each([
    [keyCodec, '{"regoin":"eu"}'],
    ['short', '40000'],
    ['uuid', 'abc'],
    ['list:long', '7'],
    ['time-windowed:string', '{"key":"a"}'],
  ])('that does not fit %s is refused', async (name, text) => {
    const codec = await codecNamed(name)
    expect(() => codec.encode!(text)).toThrow(expect.objectContaining({code: 'USAGE'}))
  })
})

describe("a codec of one's own", () => {
  function moduleOf(name: string, source: string) {
    const file = join(scratchDirectory(), name)
    writeFileSync(file, source)
    return file
  }

  it('shows and types keys, and has what it throws counted', async () => {
    const value = moduleOf(
      'odd.cjs',
      `exports.decode = (b) => { if (b[0] % 2) return {n: 2n ** 60n}; throw new Error('even') }`,
    )
    const records = [record('a', '1'), record('b', '2'), record('c', '3')]
    const {values, said} = await query(records, {key: fixture('codecs', 'upper.js'), value}, {from: 'B'})
    expect(values).toEqual([{$hex: '32'}, {n: 2n ** 60n}])
    expect(said).toContain('even')
  })

  it('must export decode', async () => {
    await expect(new CodecLibrary().named(moduleOf('none.cjs', ''))).rejects.toMatchObject({code: 'BAD_INPUT'})
  })
})
