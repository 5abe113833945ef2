// The rows of docs/limits.md, each from both sides where that is cheap, and what else is sound but beyond us.
import {int32, list as arrowList, nullType, tableFromArrays, tableToIPC, utf8View} from '@uwdata/flechette'
import Database from 'better-sqlite3'
import {readFileSync, truncateSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {describe, expect, it, onTestFinished, vi} from 'vitest'
import {openState} from '../src/index.js'
import {decompress} from '../src/lib/broker/decompress.js'
import {cellReader} from '../src/lib/codecs/arrow/cells.js'
import {readArrowStream} from '../src/lib/codecs/arrow/stream.js'
import {parseCheckpointFile} from '../src/lib/engines/kafka-streams/checkpoint-file.js'
import {parsePosition} from '../src/lib/engines/kafka-streams/stored-offsets.js'
import {sqlTypeOf} from '../src/lib/engines/flink/types/sql-types.js'
import {parseIndex} from '../src/lib/engines/laminardb/store/index-file.js'
import {silentContext} from '../src/lib/model/context.js'
import {countItem} from '../src/lib/model/heap.js'
import {RawJson, stringifyJson} from '../src/lib/model/json.js'
import {listCheckpoints} from '../src/lib/operations/checkpoints/list.js'
import {canonical} from '../src/lib/operations/diff/canonical.js'
import {openParquet} from '../src/lib/transfer/import/input/parquet.js'
import {diagnose} from '../src/lib/monitor/doctor.js'
import {thresholdsOf} from '../src/lib/monitor/thresholds.js'
import {mapObject} from '../src/lib/engines/flink/types/spelling.js'
import {JsonNode} from '../src/lib/system/json-node.js'
import {jobCheckpoint} from './arkflow/builders.js'
import {codecNamed} from './codecs/support.js'
import {CUSTOM, handle, keyed, listOf, LONG, mapOf, oneValue, snapshotOf, state} from './flink/states.js'
import {scanned} from './flink/support.js'
import {bytes, groups, i32, i64, inline, range, relative, subtask, u16, u8, utf} from './flink/synthetic.js'
import {ArchiveWriter, arrow, checkpointB} from './laminardb/builders.js'
import {rowsAt, writeTree} from './support/checkpoint-roots.js'
import {statectl, succeed} from './support/cli.js'
import {fixture, scratchCopy, scratchDirectory} from './support/files.js'
import {open} from './support/records.js'
import {fileWith, importFile} from './transfer/support.js'

const failure = (code: string, words: string) =>
  expect.objectContaining({code, message: expect.stringContaining(words)})
const unsupported = (words: string) => failure('UNSUPPORTED', words)
const nest = <T>(levels: number, inner: T, wrap: (inner: T) => T): T =>
  Array.from({length: levels}).reduce<T>((sofar) => wrap(sofar), inner)
const deepJson = (levels: number, inner = '1') => '['.repeat(levels) + inner + ']'.repeat(levels)
const readArrow = (stream: Uint8Array) => readArrowStream(Buffer.from(stream), {file: 'file', part: 'the view'})
const arrowOf = (values: unknown[], type) =>
  tableToIPC(tableFromArrays({column: values}, {types: {column: type}}), {format: 'stream'})!

/** Zstd that holds so many MiB of zeros, in four bytes for each 128 KiB. */
function zstdZeros(mebibytes: number) {
  const blocks = Array.from({length: mebibytes * 8}, (_, at) => Buffer.of(at === mebibytes * 8 - 1 ? 3 : 2, 0, 0x10, 0))
  return bytes(Buffer.from('28b52ffd0058', 'hex'), blocks)
}

describe('size', () => {
  it.each([
    ['sqlite', 65_536],
    ['mmap', 1978],
  ] as const)("of a key, a value and a store's name on %s", (backend, keyBytes) => {
    const location = openState(join(scratchDirectory(), 'state'), {backend})
    onTestFinished(() => location.close())
    const store = location.keyValue('s')
    store.put(Buffer.alloc(keyBytes), Buffer.of(1))
    expect(() => store.put(Buffer.alloc(keyBytes + 1), Buffer.of(1))).toThrow('over the limit')
    expect(() => store.put(Buffer.of(1), Buffer.alloc((256 << 20) + 1))).toThrow('over the limit')
    location.keyValue('n'.repeat(1000))
    expect(() => location.keyValue('n'.repeat(1024))).toThrow(failure('USAGE', 'too long'))
  })

  it('of what stands above a CSV header', async () => {
    const below = (title: string) => importFile(fileWith('a.csv', `${title}key,value\na,1\n`))
    const refusal = {code: 'BAD_INPUT', hint: expect.stringContaining('first 50 lines and 64 KiB')}
    expect((await below('A title\n\n'.repeat(49))).result.records).toBe(1)
    await expect(below('A title\n'.repeat(50))).rejects.toMatchObject(refusal)
    await expect(below(`${'t'.repeat(2 << 20)}\n`)).rejects.toMatchObject(refusal)
  })

  it('of the wait for a part of a Parquet file', async () => {
    vi.useFakeTimers({toFake: ['setTimeout', 'clearTimeout']})
    onTestFinished(() => void vi.useRealTimers())
    const opening = openParquet('a.parquet', fixture('transfer', 'pyarrow.parquet'), silentContext())
    vi.advanceTimersByTime(61_000)
    await expect(opening).rejects.toEqual(failure('BAD_INPUT', 'takes over 60 s'))
  })

  it('of a list and of a map', () => {
    const count = (held: number) => () => Array.from({length: 1 << 14}, () => countItem(held))
    expect(count(1000)).not.toThrow()
    expect(count(100_000_001)).toThrow(unsupported('100 million items'))
    expect(() => mapObject({length: 8_000_001} as never)).toThrow(unsupported('8 million entries'))
  })

  it('of a file that is read whole', async () => {
    const snapshot = snapshotOf()
    truncateSync(join(snapshot, '_metadata'), 2 ** 31)
    await expect(open(snapshot)).rejects.toEqual(unsupported('2 GiB'))
  })

  it("of a Flink state file's header", async () => {
    const name = 'org.apache.flink.api.java.typeutils.runtime.kryo.KryoSerializerSnapshot'
    const kryo = bytes(utf(name), i32(2), utf('T'), i64(0x4f2c69a3d70), i32(1), utf('registered'), u8(1), i32(64 << 20))
    const header = bytes(i32(6), u8(0), i32(2), LONG, u16(2), state('s', kryo))
    const size = 65 << 20
    const snapshot = snapshotOf(subtask({keyed: groups(relative('data', size), [size - 10])}))
    truncateSync(join(writeTree({data: header}, snapshot), 'data'), size)
    expect((await scanned(snapshot)).failures).toEqual([unsupported('over 64 MiB')])
  })

  it('of the views in an Arrow list', () => {
    // The library writes no views, so these are shaped as it reads them. All share one MiB.
    const listOfViews = (length: number) => {
      const values = Buffer.alloc(16 * length, Buffer.from(Uint32Array.of(1 << 20, 0, 0, 0).buffer))
      const views = {type: utf8View(), length, nullCount: 0, values, data: [Buffer.alloc(1 << 20)]}
      return {type: arrowList(utf8View()), length: 1, nullCount: 0, offsets: [0, length], children: [views]} as never
    }
    expect(() => cellReader(listOfViews(256))).not.toThrow()
    expect(() => cellReader(listOfViews(257))).toThrow('above 256 MiB')
  })

  it('of an Arrow column with no bytes', () => {
    const nulls = (count: number) => readArrow(arrowOf(Array(count).fill(null), nullType()))
    expect(nulls(1 << 20).batches[0].rows).toBe(1 << 20)
    expect(() => nulls((1 << 20) + 1)).toThrow(unsupported('over a million rows'))
  })

  it('of what is unpacked', async () => {
    expect(decompress(4, zstdZeros(1), 'topic:0').length).toBe(1 << 20)
    expect(() => decompress(4, zstdZeros(257), 'topic:0')).toThrow(unsupported('over 256 MiB'))
    const root = scratchCopy(fixture('arkflow/pr720'))
    writeTree({'chk-00000000000000000001/state/z/default.json': zstdZeros(300)}, root)
    await expect(rowsAt(root)).rejects.toEqual(unsupported('unpacks to over'))
  })

  it('of a directory in which state is looked for', async () => {
    const files = Object.fromEntries(Array.from({length: 70}, (_, at) => [`${at}.txt`, 'text']))
    await expect(open(writeTree(files))).rejects.toEqual(failure('NOT_FOUND', 'not all of its 70 entries'))
  })

  it('of a list of names in a message', async () => {
    const names = Array.from({length: 23}, (_, at) => `column${at}`).join()
    await expect(importFile(fileWith('a.csv', `${names}\n${names}\n`))).rejects.toThrow('"column19" and 3 more')
  })
})

describe('nesting', () => {
  it('of JSON in a value, and in headers', async () => {
    const [one, other] = ['{"a":1,"b":2}', '{"b":2,"a":1}']
    const isSame = (levels: number) =>
      canonical(new RawJson(deepJson(levels - 1, one))) === canonical(new RawJson(deepJson(levels - 1, other)))
    expect([isSame(500), isSame(501)]).toEqual([true, false])
    const row = `{"key":"a","value":1,"headers":${deepJson(501)}}`
    await expect(importFile(fileWith('a.json', row))).rejects.toEqual(failure('BAD_INPUT', 'over 500 levels'))
  })

  it('of JSON in a manifest', () => {
    const shown = (text: string) => stringifyJson(JsonNode.parse('file', Buffer.from(text)).json())
    expect(shown(deepJson(200))).toBe(deepJson(200))
    expect(() => shown(deepJson(201))).toThrow(unsupported('over 200 levels'))
    expect(() => shown(deepJson(100_000, '12345678901234567'))).toThrow(unsupported('over 200 levels'))
  })

  it("of handles in Flink's _metadata", async () => {
    const wrapped = (levels: number) => nest(levels, inline(u8(1)), (inner) => bytes(u8(3), range(0, 0), inner))
    const opened = (levels: number) => open(snapshotOf(subtask({rawKeyed: groups(wrapped(levels))})))
    expect((await opened(7)).engine).toBe('flink')
    await expect(opened(9)).rejects.toThrow(/nested|deep/)
  })

  it('of Flink serializers and SQL types', async () => {
    const typesOf = async (levels: number) =>
      (await open(oneValue(nest(levels - 1, LONG, listOf), i32(0), 'canonical'))).tables[0].types
    expect(await typesOf(64)).toContain('list<long>')
    expect(await typesOf(65)).toContain('custom(a serializer nested over 64 levels deep)')
    const type = (className: string, fields = {}) => ({
      className,
      layers: [{fields: new Map(Object.entries(fields))}],
      items: [],
    })
    const arrays = (levels: number) => nest(levels, type('IntType'), (elementType) => type('ArrayType', {elementType}))
    expect(sqlTypeOf(arrays(64) as never).kind).toBe('array')
    expect(() => sqlTypeOf(arrays(65) as never)).toThrow('over 64 levels')
  })

  const chain = JSON.stringify({type: 'record', name: 'Link', fields: [{name: 'next', type: ['null', 'Link']}]})
  const avro = bytes(
    utf('org.apache.flink.formats.avro.typeutils.AvroSerializerSnapshot'),
    i32(2),
    utf('Link'),
    utf(chain),
  )
  const java = bytes(utf('org.apache.flink.runtime.state.JavaSerializer$JavaSerializerSnapshot'), i32(3))
  const links = (levels: number) => bytes(Array(levels - 1).fill(i32(1)), i32(0))
  const javaArrays = (levels: number) => {
    const outermost = bytes(
      i32(0xaced0005),
      u16(0x7572),
      utf('[Ljava.lang.Object;'),
      i64(0),
      u8(2),
      u16(0),
      u16(0x7870),
    )
    return bytes(outermost, Array(levels - 1).fill(bytes(i32(1), u16(0x7571), i32(0x7e0000))), i32(0))
  }

  it.each([
    ['Avro', avro, links, 200],
    ['a Java object', java, javaArrays, 300],
  ])('of %s in Flink state', async (what, serializer, valueOf, most) => {
    const read = (levels: number, format: 'canonical' | 'heap') =>
      scanned(oneValue(serializer, valueOf(levels), format))
    const limit = `${what} nested over ${most} levels deep`
    for (const format of ['canonical', 'heap'] as const)
      expect(await read(most, format)).toMatchObject({rows: [{key: 1}], failures: [], said: []})
    expect(await read(most + 1, 'canonical')).toMatchObject({
      rows: [{value: {$hex: valueOf(most + 1).toString('hex')}}],
      said: [expect.stringContaining(limit)],
    })
    expect((await read(most + 1, 'heap')).failures).toEqual([unsupported(limit)])
  })

  it('of a value that a schema file describes', async () => {
    const codec = await codecNamed(`avro:${fileWith('link.avsc', chain)}`)
    const value = Buffer.alloc(100_000, 2).fill(0, 99_999)
    expect([codec.decode(value), codec.explain!(value)]).toEqual([undefined, expect.stringContaining('nested')])
  })

  it('of Arrow types', () => {
    const lists = (levels: number) => readArrow(arrowOf([[]], nest(levels, int32() as never, arrowList as never)))
    expect(lists(32).batches[0].columns[0](0)).toBe('[]')
    expect(() => lists(33)).toThrow(unsupported('over 32 levels'))
  })

  it('of an LMDB tree', async () => {
    const treeOf = (levels: number) => {
      const file = Buffer.alloc(4096 * (2 + levels))
      for (let number = 0; number < 2 + levels; number++) {
        const page = file.subarray(4096 * number)
        const words = (at: number, ...values: number[]) => page.set(Buffer.from(Uint32Array.from(values).buffer), at)
        const isLeaf = number === 1 + levels
        if (number < 2) words(0, number, 0, 8 << 16, 0, 0xbeefc0de, 1, 0, 0, 0, 0, 4096)
        if (number < 2) words(120, 1, 0, 2)
        else words(0, number, 0, (isLeaf ? 2 : 1) << 16, 18, 32)
        if (number >= 2) words(32, isLeaf ? 0 : number + 1, 1 << 16, 0x6b)
      }
      return rowsAt(fileWith('data.mdb', file))
    }
    expect(await treeOf(32)).toMatchObject([{key: 'k', value: ''}])
    await expect(treeOf(33)).rejects.toEqual(failure('DAMAGED', 'over 32 levels'))
  })

  it('of a LaminarDB index', () => {
    const archive = new ArchiveWriter()
    const node = (child: 1 | {to: number}) => ({to: archive.words([1, ...Array(20).fill(0), child, 1, 1, 1, 1, 1])})
    archive.words([nest(17, node(1), node), 1])
    const index = bytes(Buffer.from('RANIMAL\0\x01'), Buffer.alloc(23), archive.bytes)
    expect(() => parseIndex('state.idx', index)).toThrow(failure('DAMAGED', 'over 16 levels'))
  })
})

describe('a value that outgrows the heap', () => {
  const env = {NODE_OPTIONS: '--max-old-space-size=48'}

  it('is printed if it is a list or a map of Flink, and is named if it cannot be', async () => {
    const items = 600_000
    const lists = oneValue(
      listOf(listOf(LONG)),
      bytes(i32(items), Buffer.alloc(12 * items, bytes(i32(1), i64(7)))),
      'heap',
      'LIST',
    )
    const printed = await statectl(['scan', lists, '--format', 'ndjson'], {env})
    expect(printed.stdout).toContain(`"value":[${Array(items).fill('[7]')}]`)
    expect(await statectl(['scan', lists], {env})).toMatchObject({
      code: 6,
      stderr: expect.stringMatching(/op\/s: .* heap limit of 48.0 MiB[^]*--max-old-space-size/),
    })
    const map = oneValue(mapOf(LONG, LONG), bytes(i32(items), Buffer.alloc(17 * items)), 'heap', 'MAP')
    expect((await statectl(['inspect', map, '--json'], {env})).stdout).toContain(`"records": ${items}`)
  })

  it('is spelled as JSON.stringify does, wherever its pieces end', () => {
    for (const length of [32_768, 32_769, 32_770, 100_000]) {
      const value = {list: Array(length).fill(1), empty: []}
      expect(stringifyJson(value) === JSON.stringify(value)).toBe(true)
      expect(stringifyJson(value, '  ') === JSON.stringify(value, null, 2)).toBe(true)
    }
  })
})

it.each([
  ['better-sqlite3', ['scan', fixture('stores/v1-sqlite')]],
  ['lmdb', ['scan', fixture('stores/v1-mmap')]],
  ['fs-native-extensions', ['create', 'new', '--store', 's']],
  ['@node-rs/', ['scan', fixture('kafka-streams/shop'), '--store', 'customers']],
  ['@toondepauw/node-zstd', ['scan', fixture('checkpoints/format-1')]],
])('names the missing native module %s', async (name, args) => {
  const run = await statectl(args, {env: without(name), cwd: scratchDirectory()})
  expect(run).toMatchObject({code: 6, stderr: expect.stringContaining(`native module ${name}`)})
})

it('migrates and compacts with no rocksdb-native', async () => {
  const state = scratchCopy(fixture('kafka-streams/half-upgraded'))
  const versioned = ['--versioned', '--history-retention', '1d', '--default-timestamp', 0]
  const compaction = await succeed(['compact', state, '--json'], {env: without('rocksdb-native')})
  expect(compaction.json.bytesAfter).toBeLessThan(compaction.json.bytesBefore)
  const migration = await succeed(['migrate', state, ...versioned, '--json'], {env: without('rocksdb-native')})
  expect(migration.json.tables[0].outcome).toBe('migrated')
})

function without(name: string) {
  const hook = `const Module = require('node:module'), load = Module._load
    Module._load = (id, ...rest) => { if (id.startsWith('${name}')) throw new Error('gone'); return load(id, ...rest) }`
  return {NODE_OPTIONS: `--require ${fileWith('hook.cjs', hook)}`}
}

describe('what is sound but beyond us', () => {
  it('is listed as unsupported, and is no error to the doctor', async () => {
    const root = scratchCopy(fixture('checkpoints/format-1'))
    const {id} = (await listCheckpoints(root, {}, silentContext())).checkpoints[0]
    const manifest = join(root, 'manifests', `${id}.json`)
    writeFileSync(manifest, readFileSync(manifest, 'utf8').replace('"version":1', '"version":99'))
    expect((await listCheckpoints(root, {}, silentContext())).checkpoints[0]).toMatchObject({id, status: 'unsupported'})
    const {ok, findings} = await diagnose(root, {}, {thresholds: thresholdsOf({}), quick: true}, silentContext())
    expect(findings.filter(({severity}) => severity === 'error')).toEqual([])
    expect([ok, findings]).toEqual([true, expect.arrayContaining([failure('not-checked', 'version 99')])])
  })

  it("includes later versions of Kafka's files", () => {
    expect(() => parseCheckpointFile(Buffer.from('1\n0\n'), 'file')).toThrow(unsupported('version 1'))
    expect(() => parseCheckpointFile(Buffer.from('1\ntopic 0 5\n'), 'file')).toThrow(failure('DAMAGED', 'line 1'))
    expect(() => parsePosition(bytes(u8(1), i32(0)), 'file')).toThrow(unsupported('version 1'))
    expect(() => decompress(5, Buffer.alloc(0), 'topic:0')).toThrow(unsupported('compression type 5'))
  })

  it('includes the files of a later SQLite', async () => {
    const file = new Database().exec('CREATE TABLE t (k PRIMARY KEY, v) WITHOUT ROWID').serialize()
    await expect(open(fileWith('a.db', Buffer.from(file).fill(3, 18, 20)))).rejects.toEqual(unsupported('version 3'))
    file.write('WITHOUT WORRY', file.indexOf('WITHOUT ROWID'))
    await expect(open(fileWith('a.db', file))).rejects.toEqual(unsupported('cannot parse'))
  })

  it("includes a field that a later ArkFlow's checksum covers", async () => {
    const files = jobCheckpoint('cp-1', [[]])
    const path = 'checkpoints/cp-1/manifest.json'
    const changed = (fields: string) => writeTree({...files, [path]: files[path].replace('"generation":0,', fields)})
    await expect(open(`${changed('"generation":1,"epoch":3,')}@cp-1`)).rejects.toEqual(unsupported('"epoch"'))
    await expect(open(`${changed('"generation":1,')}@cp-1`)).rejects.toEqual(failure('DAMAGED', 'checksum'))
  })

  it('includes a LaminarDB frame that has the right digest and an unknown layout', async () => {
    const frames = [arrow({n: [1]}), Buffer.from('new layout')].map((frame, vnode) => ({
      store: 'mv:v',
      vnode,
      bytes: frame,
    }))
    const {files, head} = checkpointB(1, [frames])
    await expect(rowsAt(writeTree({...files, ...head}))).rejects.toEqual(unsupported('whose checksum is right'))
  })

  it('includes Flink state of an unknown kind, also behind a custom serializer', async () => {
    const unknown = bytes(utf('new'), i32(9), i32(0), i32(0))
    const failuresOf = async (...states: Buffer[]) => (await scanned(keyed(handle(LONG, states, u16(0))))).failures
    expect(await failuresOf(unknown)).toEqual([unsupported('kind 9')])
    expect(await failuresOf(state('s', CUSTOM), unknown)).toEqual([unsupported('custom serializer')])
  })
})
