import {execFile} from 'node:child_process'
import {mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync} from 'node:fs'
import {tmpdir} from 'node:os'
import {dirname, join} from 'node:path'
import {promisify} from 'node:util'
import {afterAll, beforeAll, describe, expect, it} from 'vitest'
import {openDirectory} from '../../../src/backends/rocksdb/database.js'
import {ByteCursor} from '../../../src/backends/rocksdb/byte-cursor.js'
import {blockEntries, readHandle} from '../../../src/backends/rocksdb/table/block.js'
import {parseFooter} from '../../../src/backends/rocksdb/table/footer.js'
import {WRITTEN_COMPRESSIONS} from '../../../src/backends/rocksdb/write/compression.js'
import {writeDatabase} from '../../rocksdb/write-database.js'
import {overlayFormat, PORTABLE_FORMAT, type TableFormat} from '../../../src/backends/rocksdb/write/layout.js'
import {writeManifest} from '../../../src/backends/rocksdb/write/manifest.js'
import {writeTables} from '../../../src/backends/rocksdb/write/tables.js'
import {maskedCrc32c} from '../../../src/lib/bytes/compression/checksums.js'
import {toBatches} from '../../../src/lib/model/batch-builder.js'
import {sum} from '../../../src/lib/model/quantities.js'
import {checkpoint, i64} from '../../kafka-streams/support.js'
import {awkwardRows, filesNamed, locationOf} from '../../rocksdb/support.js'
import {succeed} from '../../support/cli.js'
import {QUICK_JVM} from '../kafka/java.js'
import {jarOf} from './histories.js'

type Rows = {key: Buffer; value: Buffer}[]

interface Case {
  /** RocksDB's options for each family. */
  options?: string
  compression?: string
  /** By family, what the database should hold. */
  rows: Record<string, Rows>
  /** Rows that its files hold besides. */
  dead?: Rows
}

const RELEASES = ['6.29.4.1', '7.9.2', '9.7.3', '11.8.1']
const ROWS = awkwardRows(2500)
const TIMED = ROWS.map(({key, value}, index) => ({key, value: Buffer.concat([i64(index), value])}))
const UNIVERSAL = 'compaction_style=kCompactionStyleUniversal'
const top = mkdtempSync(join(tmpdir(), 'statectl-rocksdb-'))
afterAll(() => rmSync(top, {recursive: true, force: true}))

/** Databases from the writer alone. */
const WRITTEN: Record<string, Case & {format?: Partial<TableFormat>}> = {
  'new, of several families': {rows: {default: [], first: ROWS, empty: [], last: ROWS.slice(9)}, options: UNIVERSAL},
  empty: {rows: {default: []}},
  'long values': {rows: {default: awkwardRows(1600, 3 << 20)}},
  'one level': {rows: {default: ROWS}, format: {level: 0}, options: `num_levels=1 ${UNIVERSAL}`},
  'under a prefix extractor': {rows: {default: ROWS}, options: 'prefix_extractor=capped:3'},
  ...Object.fromEntries(
    WRITTEN_COMPRESSIONS.flatMap((compression) =>
      ([2, 5] as const).map((formatVersion) => [
        `${compression}, format ${formatVersion}`,
        {rows: {default: ROWS}, compression, format: {compression, formatVersion, level: 6, fileBytes: 30_000}},
      ]),
    ),
  ),
}

/** Stores that the release wrote, with these options, and that a command then rewrote. */
const REWRITTEN: Record<string, Omit<Case, 'rows'>> = {
  'compact-snappy': {options: 'compression=kSnappyCompression num_levels=3', compression: 'Snappy'},
  'compact-lz4hc': {options: `compression=kLZ4HCCompression ${UNIVERSAL}`, compression: 'LZ4'},
  'compact-zstd-below': {options: 'compression=kLZ4Compression bottommost_compression=kZSTD', compression: 'ZSTD'},
  'compact-by-level': {options: 'compression_per_level=kNoCompression:kZlibCompression', compression: 'Zlib'},
  'compact-blobs': {options: 'compression=kNoCompression enable_blob_files=true min_blob_size=100'},
  'migrate-lz4': {options: `compression=kLZ4Compression ${UNIVERSAL}`, compression: 'LZ4'},
  'migrate-one-level': {options: `compression=kNoCompression num_levels=1 ${UNIVERSAL}`},
}

async function runJudge(release: string, action: 'write' | 'judge', cases: [path: string, Case][]) {
  for (const [path, {rows}] of cases) {
    const lines = Object.entries(rows).flatMap(([family, all]) =>
      all.map(({key, value}) => `${family},${key.toString('hex')},${value.toString('hex')}\n`),
    )
    mkdirSync(dirname(path), {recursive: true})
    writeFileSync(`${path}.rows`, lines.join(''))
  }
  const program = ['-cp', jarOf(release), join(import.meta.dirname, 'Judge.java'), action]
  const args = cases.flatMap(([path, {options = ''}]) => [path, options])
  const {stdout} = await promisify(execFile)('java', [...QUICK_JVM, ...program, ...args])
  for (const [path] of cases) rmSync(`${path}.rows`)
  return stdout.split('\n').flatMap((line) => (line ? JSON.parse(line) : []))
}

async function write(path: string, {rows, format}: (typeof WRITTEN)[string]) {
  const layout = format && {formats: new Map([['default', {...PORTABLE_FORMAT, ...format}]]), firstNumber: 1}
  await writeDatabase(path, new Map(Object.entries(rows).map(([name, all]) => [name, toBatches(all)])), layout)
}

/** Old values at the bottom, under a file that deletes every second key, under one that puts back every fourth. */
async function writeStacked(directory: string): Promise<Case> {
  mkdirSync(directory)
  const family = {id: 0, name: 'default'}
  const [deleted, restored] = [2, 4].map((step) => ROWS.filter((_, index) => index % step === 0))
  const tombstones = [...toBatches(deleted)].map((batch) => ({...batch, deleted: new Uint8Array(batch.count).fill(1)}))
  const tables = []
  for (const [sequence, rows] of [toBatches(ROWS), tombstones, toBatches(restored)].entries()) {
    const format = sequence === 0 ? PORTABLE_FORMAT : overlayFormat(sequence)
    tables.push(...(await writeTables({directory, family, format, nextNumber: () => sequence + 1}, rows)))
  }
  await writeManifest(directory, [{...family, tables}])
  const dead = [...deleted, ...deleted.map(({key}) => ({key, value: Buffer.alloc(0)}))]
  return {rows: {default: ROWS.filter((_, index) => index % 4 !== 2)}, dead, options: UNIVERSAL}
}

/** Clears one bit of the filter, and mends its checksum. */
function spoilFilter(file: string) {
  const data = readFileSync(file)
  const {offset, size} = parseFooter(data, data.length, file).metaindex
  const [[, handle]] = blockEntries(data.subarray(offset, offset + size), file)
  const filter = readHandle(new ByteCursor(handle, file, 'a handle'))
  const at = filter.offset + data.subarray(filter.offset).findIndex((byte) => byte !== 0)
  data[at] &= data[at] - 1
  const end = filter.offset + filter.size + 1
  data.writeUInt32LE(maskedCrc32c(data.subarray(filter.offset, end)), end)
  writeFileSync(file, data)
}

async function rewritten(release: string, directory: string): Promise<[string, string, Case][]> {
  const storeOf = (name: string) => join(directory, name, 'app/0_0/rocksdb/store')
  const rows = {default: [], keyValueWithTimestamp: TIMED}
  const cases = Object.entries(REWRITTEN)
  await runJudge(
    release,
    'write',
    cases.map(([name, settings]) => [storeOf(name), {...settings, rows}]),
  )
  const versions = TIMED.map(({key, value}) => ({key: Buffer.concat([i64(-1), key]), value}))
  const done: [string, string, Case][] = []
  for (const [name, settings] of cases) {
    const [command] = name.split('-')
    const flags = command === 'migrate' ? ['--versioned', '--history-retention', '1d'] : []
    writeFileSync(join(directory, name, 'app/0_0/.checkpoint'), checkpoint('app-store-changelog 0 5'))
    await succeed([command, join(directory, name), ...flags, '--threads', 1], {env: {STATECTL_TEST_SPLIT_BYTES: '1e5'}})
    done.push([name, storeOf(name), {...settings, rows: command === 'migrate' ? {default: versions} : rows}])
  }
  return done
}

describe.each(RELEASES)('RocksDB %s', (release) => {
  const found = new Map<string, {path: string; expected: Case; verdict: Record<string, number>}>()

  beforeAll(async () => {
    const directory = join(top, release)
    const cases = await rewritten(release, directory)
    const pathOf = (name: string) => join(directory, name.replace(/\W+/g, '-'))
    const spoiled = {rows: {default: ROWS}}
    for (const [name, each] of Object.entries({...WRITTEN, spoiled})) {
      await write(pathOf(name), each)
      cases.push([name, pathOf(name), each])
    }
    spoilFilter(filesNamed(pathOf('spoiled'), /sst$/)[0])
    cases.push(['stacked', pathOf('stacked'), await writeStacked(pathOf('stacked'))])
    const verdicts = await runJudge(
      release,
      'judge',
      cases.map(([, path, each]) => [path, each]),
    )
    for (const [index, [name, path, expected]] of cases.entries())
      found.set(name, {path, expected, verdict: verdicts[index]})
  }, 600_000)

  it.each([...Object.keys(WRITTEN), ...Object.keys(REWRITTEN), 'stacked'])(
    'reads, writes on and compacts: %s',
    async (name) => {
      const {path, expected, verdict} = found.get(name)!
      const live = Object.values(expected.rows).flat()
      const stored = [...live, ...(expected.dead ?? [])]
      expect(verdict).toEqual({
        families: Object.keys(expected.rows).length,
        properties: [stored.length, sum(stored, ({key}) => key.length + 8), sum(stored, ({value}) => value.length)],
        compressions: live.length > 0 ? [expected.compression ?? 'NoCompression'] : [],
        missed: 0,
        outOfPlace: 0,
        filterHits: live.length,
        skipped: expect.any(Number),
        wrongLater: 0,
      })
      // Ten bits a key should spare all but one or two in a hundred of the reads for absent keys.
      expect(verdict.skipped).toBeGreaterThanOrEqual(0.96 * live.length)
      expect((await openDirectory(locationOf(path))).error).toBeUndefined()
    },
  )

  it('misses keys when one bit of a filter is wrong, though the checksums hold and a scan finds them', () => {
    const {verdict} = found.get('spoiled')!
    expect([verdict.missed > 0, verdict.outOfPlace]).toEqual([true, 0])
  })
})
