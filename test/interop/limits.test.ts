// The rows of docs/limits.md that take hundreds of megabytes to reach.
import {parquetWriteBuffer} from 'hyparquet-writer'
import {join} from 'node:path'
import {expect, it} from 'vitest'
import {openState} from '../../src/index.js'
import {MemberSplitter} from '../../src/lib/engines/arkflow/json-members.js'
import {JsonNode} from '../../src/lib/system/json-node.js'
import {listOf, LONG, mapOf, oneValue, STRING} from '../flink/states.js'
import {bytes, i32, i64} from '../flink/synthetic.js'
import {statectl} from '../support/cli.js'
import {scratchDirectory} from '../support/files.js'
import {fileWith} from '../transfer/support.js'

const MIB = 1 << 20
const newPath = (name: string) => join(scratchDirectory(), name)
const said = (code: number, words: string | RegExp) => ({code, stderr: expect.stringMatching(words)})

function storeWith(value: Buffer) {
  const path = newPath('state')
  const state = openState(path, {backend: 'sqlite'})
  state.keyValue('s').put(Buffer.from('k'), value)
  state.commit()
  state.close()
  return path
}

it.each([
  ['a.csv', 'key,value\na,1\nb,"', '"\n'],
  ['a.ndjson', '{"key":"a","value":1}\n\n{"key":"b","value":"', '"}\n'],
  ['a.json', '[{"key":"a","value":1},\n\n{"key":"b","value":"', '"}]'],
])('refuses a row of over 256 MiB in %s', async (name, start, end) => {
  const file = fileWith(name, bytes(Buffer.from(start), Buffer.alloc(260 * MIB, 'v'), Buffer.from(end)))
  expect(await statectl(['import', newPath('state'), file])).toMatchObject(said(2, /line 3.*256 MiB/))
})

it('refuses a small Parquet file that needs much memory', async () => {
  const data = new Int32Array(40_000_000)
  const file = parquetWriteBuffer({
    columnData: [{name: 'key', data, type: 'INT32'}],
    rowGroupSize: data.length,
    pageSize: 2 ** 30,
  })
  const run = await statectl(['import', newPath('state'), fileWith('a.parquet', Buffer.from(file))])
  expect(run).toMatchObject(said(2, /needed more than \d+ MiB/))
})

it('refuses a record of over 512 MiB as text, which Parquet then holds', async () => {
  const store = storeWith(Buffer.alloc(256 * MIB, 0xff))
  expect(await statectl(['scan', store, '--format', 'csv'])).toMatchObject(said(6, 'over 512 MiB as text'))
  expect((await statectl(['export', store, newPath('a.parquet'), '--value-codec', 'hex'])).code).toBe(0)
})

it('refuses an ArkFlow entry of over 500 MiB, and a manifest of over 512', () => {
  const splitter = new MemberSplitter('file', 'entries')
  const digits = Buffer.alloc(MIB, '1,')
  splitter.push(Buffer.from('{"entries":[{"value":['))
  for (let count = 0; count < 499; count++) splitter.push(digits)
  expect(() => splitter.push(digits)).toThrow(/over 500 MiB is not supported/)
  expect(() => JsonNode.parse('file', Buffer.alloc(513 * MIB, ' '))).toThrow(/over 512 MiB is not supported/)
})

const ITEMS = 3_000_000
const repeated = (item: Buffer | string) => Buffer.alloc(ITEMS * item.length, item)
const counted = (item: Buffer) => bytes(i32(ITEMS), repeated(item))
const avroFile = () => {
  const items = {type: 'record', name: 'R', fields: [{name: 'amount', type: 'int'}]}
  return `avro:${fileWith('a.avsc', JSON.stringify({type: 'array', items}))}`
}
const protoFile = () =>
  `protobuf:${fileWith('a.proto', 'syntax = "proto3"; message M {repeated M items = 1; string name = 2;}')}#M`

function distinctPairs(last: number) {
  const pairs = counted(Buffer.alloc(17))
  for (let at = 0; at < ITEMS; at++) pairs.writeUInt32BE(at, 8 + 17 * at)
  return pairs.fill(last, pairs.length - 1)
}

/** Each makes a location with one huge value, which differs by `last`, and gives the codec that reads it. */
const HUGE: Record<string, (last: number) => [location: string, codec?: string]> = {
  'a Flink list': (last) => [
    oneValue(listOf(LONG), bytes(repeated(bytes(i64(2 ** 40), Buffer.from(','))), i64(last)), 'canonical', 'LIST'),
  ],
  'a Flink list of strings': (last) => [oneValue(listOf(STRING), counted(Buffer.of(4, 97, 98, 99 + last)), 'heap')],
  'a Flink map in a value': (last) => [oneValue(mapOf(LONG, LONG), distinctPairs(last), 'canonical')],
  JSON: (last) => [storeWith(Buffer.from(`[${repeated('{"a":[]},')}${last}]`))],
  'text of many lines': (last) => [storeWith(Buffer.from(`${repeated('a "line"\n')}${last}`))],
  bytes: (last) => [storeWith(Buffer.alloc(60 * MIB, 0xfe + last))],
  'a Kafka list': (last) => [storeWith(bytes(Buffer.of(0), i32(0), counted(i64(last)))), 'list:long'],
  Avro: (last) => [
    storeWith(bytes(Buffer.from('809bee02', 'hex'), repeated(Buffer.of(2 * last)), Buffer.of(0))),
    avroFile(),
  ],
  Protobuf: (last) => [storeWith(bytes(repeated('\n\0'), Buffer.of(0x12, 1, 97 + last))), protoFile()],
}

it.each(Object.keys(HUGE))('answers or names the heap limit, in every command, for %s', async (name) => {
  const [[location, codec = 'auto'], [other]] = [HUGE[name](0), HUGE[name](1)]
  const key = name.includes('Flink') ? '1' : 'k'
  const commands = [
    ...['table', 'ndjson', 'csv'].map((format) => ['scan', location, '--format', format]),
    ...['a.csv', 'a.parquet'].map((file) => ['export', location, newPath(file)]),
    ['get', location, key],
    ['inspect', location],
    ['diff', location, other],
  ]
  for (const command of commands) {
    const env = {NODE_OPTIONS: '--max-old-space-size=128'}
    const {code, stderr} = await statectl([...command, '--value-codec', codec], {env})
    const outcome = code === 6 && stderr.includes('heap limit of 128') ? 'named' : `${code} ${stderr.slice(-200)}`
    expect.soft(outcome, command.join(' ')).toMatch(command[0] === 'diff' ? /^(1 |named)/ : /^(0 |named)/)
    expect.soft(stderr, command.join(' ')).not.toContain('did not decode')
  }
})
