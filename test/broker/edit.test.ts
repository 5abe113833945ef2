import {readFileSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {beforeEach, describe, expect, it, vi} from 'vitest'
import {partitionOf} from '../../src/lib/broker/partitioner.js'
import {StatectlError} from '../../src/lib/model/errors.js'
import {editRecords, type RecordsRequest} from '../../src/lib/operations/edit/records.js'
import {writeRecord, type WriteRequest} from '../../src/lib/operations/edit/write.js'
import type {Access} from '../../src/lib/operations/open/access.js'
import {openState} from '../../src/index.js'
import {framed, startRegistry} from '../codecs/support.js'
import {fixture, scratchDirectory} from '../support/files.js'
import {fuzzBytes} from '../support/fuzz.js'
import {recordingContext} from '../support/tables.js'
import {APP, application, linesOf, long, rowsOf, sessionKey, SETTINGS, T0, windowKey, write} from './locations.js'
import type {Slot} from './support.js'

vi.mock('../../src/lib/broker/connect.js', () => ({
  connect: async () => (await import('./locations.js')).connected.broker,
}))

const RUNNING = {name: 'app', isActive: true, members: [{clientId: 'c', host: '/10.0.0.7'}], isStreams: true}
const TRACE = [{key: 'trace', value: Buffer.from('t-1')}]
let scratch: string

beforeEach(() => {
  scratch = scratchDirectory()
  vi.stubEnv('TMPDIR', scratch)
  return () => vi.unstubAllEnvs()
})

async function edit(request: Partial<WriteRequest> & {key: string}, access: Access = {}, address = APP) {
  const context = recordingContext()
  return {...(await writeRecord(address, access, {codecs: {}, ...request}, context)), said: context.said.join('\n')}
}

function editLines(lines: readonly string[] | Buffer, request: Partial<RecordsRequest> = {}, address = APP) {
  const file = join(scratch, 'records.ndjson')
  writeFileSync(file, Buffer.isBuffer(lines) ? lines : lines.join('\n'))
  return editRecords(address, {}, {action: 'delete', file, codecs: {}, ...request}, recordingContext())
}

describe('put and delete', () => {
  it('write where the key is, with its timestamp and headers unless told', async () => {
    const stray = (partitionOf(Buffer.from('k'), 2) + 1) % 2
    const logs: Slot[][] = [[], []]
    logs[stray].push({...write('k', '{"n":1}', T0 - 5), headers: TRACE})
    application({accounts: logs})
    const {before, after, undo, said} = await edit({key: 'k', value: '{"n":2}'})
    expect([before!.value, after!.value]).toEqual([{text: '{"n":1}'}, {text: '{"n":2}'}])
    expect(said).toContain('Nothing flows downstream')
    expect(undo).toBe(
      `statectl put ${APP} k '{"n":1}' --store accounts --partition ${stray} --key-codec string --value-codec string --timestamp ${T0 - 5}`,
    )
    await edit({key: 'k', value: '{}', timestamp: T0, dropHeaders: true})
    await edit({key: 'k', dryRun: true})
    await edit({key: 'k'})
    expect(await edit({key: 'k'})).toMatchObject({found: false})
    expect(logs[stray].slice(1)).toEqual([
      {...write('k', '{"n":2}', T0 - 5), headers: TRACE},
      {...write('k', '{}'), headers: []},
      write('k', null),
    ])
    expect(logs[1 - stray]).toEqual([])
  })

  it('name windows and sessions as the store does, and keep a timestamp that it does not show', async () => {
    const [counts, visits] = [
      [write(windowKey('k', T0), long(1), T0 + 9)],
      [write(sessionKey('k', T0, T0 + 5), long(1), T0 + 3)],
    ]
    application({counts: [counts], visits: [visits]}, {counts: SETTINGS.window, visits: SETTINGS.window})
    await edit({key: 'k', value: '2', timestamp: T0}, {stores: ['counts']})
    await edit({key: 'k', value: '2', timestamp: T0 + 5}, {stores: ['visits']})
    expect([counts[1], visits[1]]).toEqual([counts[0], visits[0]].map((old) => ({...old, value: long(2)})))
    await expect(edit({key: 'k'}, {stores: ['counts']})).rejects.toThrow('needs a time')
    await expect(edit({key: 'k'})).rejects.toThrow('More than one store')
  })

  it("end a version at the store's time, and refuse a write that the store would drop", async () => {
    const log = [write('old', '1'), write('new', '1', T0 + 5000)]
    application({prices: [log]}, {prices: SETTINGS.versioned})
    await expect(edit({key: 'old', value: '2'})).rejects.toMatchObject({code: 'REFUSED'})
    await edit({key: 'old'})
    expect(log.slice(2)).toEqual([write('old', null, T0 + 5000)])
  })

  it('hash a new key only if the hash explains the others', async () => {
    const logs: Slot[][] = [[], [], []]
    application({accounts: logs})
    await expect(edit({key: '21', value: 'v'})).rejects.toThrow('it has no other key')
    // Kafka's hashes of these are 479470107 and -973932308.
    logs[0].push(write('abc', 'v'))
    expect(await edit({key: '21', value: 'v'})).toMatchObject({partition: (-973932308 & 0x7fffffff) % 3, before: null})
    logs[1].push(write('abc', 'v'))
    await expect(edit({key: 'third', value: 'v'})).rejects.toThrow("Kafka's hash would send elsewhere")
    await expect(edit({key: 'abc'})).rejects.toThrow('in the partitions 0')
    expect(await edit({key: 'third', value: 'v'}, {partition: 2})).toMatchObject({partition: 2})
  })

  it("write with the record's own schema, whether a frame or a header names it", async () => {
    const schemas = {'/schemas/ids/1': {schema: '"string"'}, '/schemas/ids/2': {schema: '"long"'}}
    const codecs = {registry: (await startRegistry(schemas)).url}
    const inHeader = {...write('c', Buffer.of(2)), headers: [{key: '__value_schema_id', value: framed(2)}]}
    const log = [write('a', framed(1, '0278')), inHeader, write('b', framed(2, '02'))]
    application({accounts: [log]})
    for (const key of ['a', 'b', 'c']) await edit({key, value: '7', codecs})
    expect(log.slice(3).map(({value}) => value)).toEqual([framed(1, '0237'), framed(2, '0e'), Buffer.of(14)])
    await expect(edit({key: 'a', value: '7'})).rejects.toThrow('written with a schema registry')
  })

  it('refuse text that a store of JSON could not parse', async () => {
    application({accounts: [[write('k', '{}')]]})
    await expect(edit({key: 'k', value: '{"n":'})).rejects.toThrow('is not JSON')
  })

  it('stop at a running application, before, while asking and after', async () => {
    const log = [write('k', '1')]
    const broker = application({accounts: [log]})
    const start = async () => void broker.groups.set('app', RUNNING)
    const inUse = async (request: Partial<WriteRequest>, hint: string) => {
      const failing = edit({key: 'k', value: '2', ...request})
      await expect(failing).rejects.toMatchObject({code: 'IN_USE', hint: expect.stringMatching(new RegExp(hint, 'i'))})
      broker.groups.clear()
    }
    await start()
    await inUse({dryRun: true}, 'nothing was written')
    await inUse({approve: start}, 'nothing was written')
    await inUse({approve: async () => void log.push(write('k', 'newer'))}, 'stays stopped')
    expect(log).toHaveLength(2)
    vi.spyOn(broker, 'append').mockImplementation(() => start().then(() => 2))
    await inUse({}, 'started during the write')
  })

  it('stop at the application whose topics a longer id would reach', async () => {
    application({'eu-orders': [[write('k', '1')]]}).groups.set('app', RUNNING)
    await expect(edit({key: 'k'}, {}, `${APP}-eu`)).rejects.toMatchObject({code: 'IN_USE'})
  })

  it('refuse a changelog that the application reads as input, and one with an open transaction', async () => {
    const broker = application({accounts: [[write('k', '1')]]})
    vi.spyOn(broker, 'ranges').mockResolvedValueOnce([{start: 0, stable: 1, end: 2}])
    await expect(edit({key: 'k'})).rejects.toThrow('has an open transaction')
    broker.admin = {
      ...broker.admin,
      groupOffsets: async () => [{topic: 'app-accounts-changelog', partition: 0, next: 1}],
    }
    await expect(edit({key: 'k'})).rejects.toThrow('would be processed as input')
  })

  it('point from a state directory to its changelogs', async () => {
    const pointer = {code: 'REFUSED', hint: expect.stringContaining('kafka://HOST:PORT/shop')}
    await expect(edit({key: 'k'}, {}, fixture('kafka-streams', 'shop'))).rejects.toMatchObject(pointer)
  })
})

describe('--records', () => {
  const double = (value: number) => Buffer.from(new Float64Array([value]).buffer).reverse()
  const KEYS: Record<string, Buffer[]> = {
    string: ['a', '', '"a"', 'ü\n', '\0'].map((text) => Buffer.from(text)).concat(Buffer.of(0xff)),
    json: ['{"a": 1,\n"b":2}', '"a"', '12345678901234567890', 'null', 'not json'].map((text) => Buffer.from(text)),
    long: [long(1), Buffer.from('7fffffffffffffff', 'hex'), Buffer.from('7ffffffffffffffe', 'hex'), Buffer.of(1)],
    double: [1.5, NaN, 1e21, -Infinity].map(double),
    hex: [Buffer.of(), Buffer.of(1, 2)],
    base64: [Buffer.of(0xfb), Buffer.of(1, 2)],
  }

  it.each(Object.entries(KEYS))(
    'deletes what scan printed of every kind with %s keys, and puts it back',
    async (key, keys) => {
      const logOf = (...forms: ((bytes: Buffer) => Buffer)[]) => [
        keys.flatMap((bytes) => forms.map((form) => ({...write(form(bytes), 'v'), headers: TRACE}))),
      ]
      const stores = {
        accounts: logOf((bytes) => bytes),
        prices: logOf((bytes) => bytes),
        counts: logOf(
          (bytes) => windowKey(bytes, T0),
          (bytes) => windowKey(bytes, T0 + 1),
        ),
        side: logOf(
          (bytes) => windowKey(bytes, T0, 1),
          (bytes) => windowKey(bytes, T0, 2),
        ),
        visits: logOf(
          (bytes) => sessionKey(bytes, T0, T0 + 2),
          (bytes) => sessionKey(bytes, T0 + 1, T0 + 2),
        ),
      }
      application(stores, {
        prices: SETTINGS.versioned,
        counts: SETTINGS.window,
        side: SETTINGS.join,
        visits: SETTINGS.window,
      })
      const codecs = {key}
      const all = await linesOf(APP, {}, {codecs})
      const [chosen, rest] = [0, 1].map((odd) => all.filter((_, index) => index % 2 === odd))
      const {undo, written} = await editLines([...chosen, chosen[0]], {codecs})
      expect([written, await linesOf(APP, {}, {codecs})]).toEqual([chosen.length, rest])
      expect(await editLines(chosen, {codecs})).toMatchObject({written: 0, skipped: chosen.length})
      await editLines(readFileSync(undo!.split(' ').at(-1)!), {action: 'put'})
      expect(await linesOf(APP, {}, {codecs})).toEqual(all)
    },
  )

  it('keeps a record that was written again since it was listed', async () => {
    const log = [write('a', '1'), write('b', '1')]
    application({accounts: [log]})
    const lines = await linesOf(APP)
    log.push(write('a', '2', T0 + 1))
    expect(await editLines(lines)).toMatchObject({written: 1, changed: 1})
    expect(await rowsOf()).toMatchObject([{key: 'a'}])
  })

  it('finishes in a second run what a failing broker cut short', async () => {
    const large = 'v'.repeat(2000)
    const broker = application({accounts: [0, 1].map((partition) => [write(`k-${partition}`, large)])})
    const lines = await linesOf(APP)
    const {append} = broker
    vi.spyOn(broker, 'append').mockImplementationOnce(append).mockRejectedValueOnce(new StatectlError('IO', 'gone'))
    await expect(editLines(lines)).rejects.toMatchObject({code: 'IO', hint: expect.stringContaining('1 of 2 records')})
    expect(await editLines(lines)).toMatchObject({written: 1, skipped: 1})
    expect(await rowsOf()).toEqual([])
  })

  it.each([
    ['{"store":"accounts","key":"k"', 'line 2: it is not JSON'],
    ['{"store":"accounts"}', 'it has no "key"'],
    ['{"store":"acounts","key":"k"}', 'there is no table acounts'],
    ['{"key":"k"}', 'it names no store'],
    ['{"store":"counts","key":"k"}', 'is a window store, and this is not one of its records'],
    ['{"store":"counts","key":"k","windowStart":"noon"}', '"windowStart" is not a whole number'],
    ['{"store":"accounts","key":"k","validTo":5}', 'history cannot be edited'],
    ['{"store":"accounts","key":"k","mapKey":5}', '"mapKey"'],
    ['{"store":"accounts","key":{"a":1}}', 'are shown alike'],
  ])('writes nothing when a line is %s', async (line, problem) => {
    const log = ['{"a":1}', '{"a": 1}', '{}'].map((key) => write(key, 'v'))
    application({accounts: [log], counts: [[]]}, {counts: SETTINGS.window})
    const failure = {code: 'BAD_INPUT', message: expect.stringContaining(problem)}
    await expect(editLines(['{"store":"accounts","key":{}}', line])).rejects.toMatchObject(failure)
    expect(log).toHaveLength(3)
  })

  it('reads any line ends and byte-order marks, and answers or names the fault for any file', async () => {
    application({accounts: [[write('ü', '1'), write('b', '1')]]})
    const lines = await linesOf(APP)
    const count = async (bytes: Buffer) => (await editLines(bytes, {dryRun: true})).written
    for (const end of ['\r\n', '\r', '\n\n'])
      for (const encoding of ['utf8', 'utf16le'] as const)
        expect(await count(Buffer.from(`\ufeff${lines.join(end)}${end}`, encoding))).toBe(2)
    await fuzzBytes(Buffer.from(lines.join('\n')), 25, count, {expected: 2})
  })

  it.each(['sqlite', 'mmap'])(
    'deletes from a %s store of ours, and one duplicate of a window alone',
    async (backend) => {
      const path = join(scratch, 'store')
      const state = openState(path, {backend})
      for (const key of ['a', 'b']) {
        state.keyValue('plain').put(key, 'v')
        state.timestamped('stamped').put(key, 'v', T0)
        state.versioned('prices', {historyRetention: 1000}).put(key, 'v', T0)
        state.window('side', {retainDuplicates: true}).put('k', key, T0)
        state.session('visits').put(key, 'v', {start: T0, end: T0 + 1})
      }
      state.commit()
      state.close()
      const all = await linesOf(path)
      const [chosen, rest] = [0, 1].map((odd) => all.filter((_, index) => index % 2 === odd))
      expect(await editLines(chosen, {dryRun: true}, path)).toMatchObject({written: 5})
      expect(await editLines(chosen, {}, path)).toMatchObject({written: 5})
      expect(await linesOf(path)).toEqual(rest)
    },
  )
})
