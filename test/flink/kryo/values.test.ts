import {join} from 'node:path'
import {describe, expect, it} from 'vitest'
import {Input} from '../../../src/lib/engines/flink/binary/input.js'
import {KryoSetting} from '../../../src/lib/engines/flink/kryo/setting.js'
import {decoderOf} from '../../../src/lib/engines/flink/types/decoders.js'
import {stringifyJson} from '../../../src/lib/model/json.js'
import {parseLines, statectl} from '../../support/cli.js'
import {parse, scanned, sorted} from '../support.js'
import {asRecord, JAR, KINDS, recordOf} from './support.js'

const CASES = ['kryo-2-scala', 'kryo-5'].flatMap((cluster) => ['canonical', 'heap'].map((format) => [cluster, format]))
const withJar = {jars: [JAR]}

describe.each(CASES)('%s, %s', (cluster, format) => {
  const [directory, snapshot] = [join(KINDS, cluster), join(KINDS, cluster, format)]

  it('holds what the job recorded, under the uids in its jar', async () => {
    const {rows, failures, said} = await scanned(snapshot, withJar)
    expect(asRecord(rows)).toEqual(recordOf(directory))
    expect(failures.map(({message}) => message.split(' ')[0])).toEqual(format === 'heap' ? ['kinds/custom'] : [])
    expect(said.join('\n')).toContain(`read with the classes in ${JAR}`)
    expect(said.join('\n')).toContain('shop.Kinds$Secret is written by shop.Kinds$OneByte')
  })

  it("shows the JDK's types with no jar", async () => {
    const {rows} = await scanned(snapshot, {stores: ['kinds/value']})
    const ofJdk = asRecord(rows).filter((line) => line.includes('"key":"jdk '))
    expect(ofJdk).toEqual(recordOf(directory).filter((line) => line.includes('"key":"jdk ')))
    expect(ofJdk.length).toBeGreaterThan(10)
  })

  it('shows what comes before an unknown class, and finds the entries behind it', async () => {
    const {rows, failures, said} = await scanned(snapshot, {stores: ['accounts/*']})
    const [record, plainStates] = [recordOf(directory, /^accounts/).map(parse), /visits|events|_timer/]
    const places = (lines: typeof record) => sorted(lines.map(({state, key, mapKey}) => ({state, key, mapKey})))
    const found = places(asRecord(rows).map(parse))
    expect(places(record)).toEqual(expect.arrayContaining(found))
    // A few pairs of these maps could start in two places, and are then reported as hidden.
    const lost = places(record).filter((place) => !found.includes(place))
    expect(lost.filter((place) => !place.includes('holds'))).toEqual([])
    expect(lost.length).toBeLessThanOrEqual(4)
    expect(failures.some(({message}) => message.includes('hides entries'))).toBe(lost.length > 0)
    expect(asRecord(rows.filter(({store}) => plainStates.test(store)))).toEqual(
      recordOf(directory, /^accounts.*(visits|events|_timer)/),
    )
    expect(failures.filter(({message}) => plainStates.test(message))).toEqual([])

    const stop = {$class: 'shop.Kinds$Money', $hex: expect.any(String)}
    const {holder, id} = record.find(({state, key}) => state === 'account' && key === 'holder-3').value
    const valueIn = (store: string) => rows.find((row) => row.store === store && row.key === 'holder-3').value
    expect(valueIn('accounts/account')).toEqual({holder, id, payments: [stop]})
    expect(valueIn('accounts/last')).toEqual([15, stop])
    expect(said.join('\n')).toContain('The class shop.Kinds$Money is not known')
  })

  it('finds keys that Kryo wrote', async () => {
    for (const line of recordOf(directory, /^by-/)) {
      const {operator, key} = parse(line)
      const typed = typeof key === 'string' ? key : stringifyJson({currency: key.currency, amount: key.amount})
      expect(asRecord((await scanned(snapshot, {...withJar, stores: [`${operator}/*`]}, typed)).rows)).toEqual([line])
    }
  })
})

it('does not say that a key is absent where it could not decode the keys', async () => {
  const get = ['get', join(KINDS, 'kryo-5', 'canonical'), '{"amount":"0.01","currency":"EUR"}']
  const {code, stderr} = await statectl([...get, '--store', 'by-*'])
  expect(code).toBe(6)
  expect(stderr).toContain('3 keys of by-money/event could not be decoded')
  expect(stderr).not.toContain('No record')
  expect(stderr.match(/--jar/g)).toHaveLength(1)
})

it('finds equal values equal across Kryo versions', async () => {
  const sides = [join(KINDS, 'kryo-2-scala', 'heap'), join(KINDS, 'kryo-5', 'canonical')]
  const {stdout} = await statectl(['diff', ...sides, '--jar', JAR, '--store', 'kinds/value', '--format', 'ndjson'])
  expect(
    parseLines(stdout)
      .map(({key}) => key)
      .filter(Boolean)
      .sort(),
  ).toEqual(['jdk charset', 'record', 'scala'])
})

describe('bounds', () => {
  const name = 'java.util.ArrayList'
  const type = {kind: 'kryo', name, registrations: [{name}], defaults: [], setting: new KryoSetting(5)} as const
  const read = (hex: string) => decoderOf(type, true)(new Input(Buffer.from(hex, 'hex')))
  // Class 85, a new object, and its size plus one.
  const list = (size: number) => `57010${size + 1}`

  it('reads 500 levels and refuses more', () => {
    expect(stringifyJson(read(list(1).repeat(499) + list(0)))).toBe('['.repeat(500) + ']'.repeat(500))
    expect(() => read(list(1).repeat(500) + list(0))).toThrow('nested over 500 levels')
  })

  it('stops spelling out objects that share each other', () => {
    // Each list holds the next twice, which would make 2^60 lists.
    const again = Array.from({length: 60}, (_, index) => `57${(62 - index).toString(16).padStart(2, '0')}`)
    const sizeOf = (value: unknown, sizes = new Map()): number => {
      if (!Array.isArray(value)) return 1
      if (!sizes.has(value))
        sizes.set(
          value,
          value.reduce((sum, item) => sum + sizeOf(item, sizes), 1),
        )
      return sizes.get(value)
    }
    const value = read(list(2).repeat(60) + list(0) + again.join('')) as unknown[]
    expect(value[1]).toEqual({$ref: 1})
    expect(sizeOf(value)).toBeLessThan(32 << 20)
  })

  it('refuses a vast list of nulls, which takes no bytes', () => {
    expect(read('57018400')).toEqual([null, null, null])
    expect(() => read('5701ffffffff0700')).toThrow('32 million nulls')
  })

  it('does not take a value that ends early', () => {
    expect(() => read(`${list(0)}00`)).toThrow('does not fit')
  })
})

it("spells Avro's logical types as times and UUIDs", () => {
  const long = (value: bigint) => BigInt.asUintN(64, value).toString(16).padStart(16, '0')
  const cases: [type: string, logicalType: string, hex: string, shown: unknown][] = [
    ['int', 'date', 'ffffffff', '1969-12-31'],
    ['int', 'time-millis', '00000001', '00:00:00.001'],
    ['int', 'time-millis', 'ffffffff', -1],
    ['long', 'time-micros', long(86_399_999_999n), '23:59:59.999999'],
    ['long', 'timestamp-millis', long(946_720_800_000n), '2000-01-01T10:00:00Z'],
    ['long', 'timestamp-micros', long(-1n), '1969-12-31T23:59:59.999999Z'],
    ['long', 'timestamp-nanos', long(946_720_800_000_000_001n), '2000-01-01T10:00:00.000000001Z'],
    ['long', 'local-timestamp-millis', long(946_728_000_000n), '2000-01-01T12:00:00'],
    ['long', 'date', long(5n), 5],
    ['fixed', 'uuid', '00112233445566778899aabbccddeeff', '00112233-4455-6677-8899-aabbccddeeff'],
  ]
  for (const [type, logicalType, hex, shown] of cases) {
    const schema = JSON.stringify({type, logicalType, name: 'f', size: 16})
    expect(decoderOf({kind: 'avro', name: 'f', schema})(new Input(Buffer.from(hex, 'hex')))).toBe(shown)
  }
})
