import {execFileSync} from 'node:child_process'
import {readFileSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {describe, expect, it} from 'vitest'
import {verifyTable} from '../../src/backends/rocksdb/verify.js'
import {bufferReader} from '../../src/lib/model/file-reader.js'
import {expectQueriesAgree, familyAt, filesNamed, rowsOf} from '../rocksdb/support.js'
import {statectl} from '../support/cli.js'
import {fixture, scratchCopy, scratchDirectory} from '../support/files.js'
import {seededRandom} from '../support/fuzz.js'

function run(tool: string, args: string[], input?: string) {
  return execFileSync(tool, args, {input, encoding: 'utf8', maxBuffer: 1 << 28, stdio: 'pipe'})
}

const ldb = (path: string, words: string, input?: string) => run('ldb', [`--db=${path}`, ...words.split(' ')], input)

/** `ldb` cannot merge or choose a table format, but `db_bench` from the same package can. */
function dbBench(flags: string, path = scratchDirectory()) {
  const small = '--num=4000 --value_size=60 --write_buffer_size=65536 --target_file_size_base=32768 --seed=1'
  const steps =
    '--benchmarks=fillrandom,flush,deleterandom,flush,overwrite --deletes=1000 --max_bytes_for_level_base=131072'
  run('db_bench', [`--db=${path}`, ...`${small} ${steps} ${flags}`.split(' ')])
  return path
}

/** `ldb` opens a database with the options that it finds there. */
function setOption(path: string, name: string, value: string) {
  const file = filesNamed(path, /^OPTIONS-/).at(-1)!
  writeFileSync(file, readFileSync(file, 'utf8').replace(new RegExp(`\\b${name}=.*`), `${name}=${value}`))
}

async function expectSameAsLdb(path: string) {
  const lines = ldb(path, 'scan --hex').trim().toLowerCase().split('\n')
  const expected = lines.map((line) => line.replaceAll('0x', '').replace(' : ', ' '))
  expect(expected.length).toBeGreaterThan(50)
  const family = await familyAt(path)
  expect(await rowsOf(family)).toEqual(expected)
  await expectQueriesAgree(family, expected)
  return family
}

describe('reads as ldb does', () => {
  it.each(['no', 'snappy', 'zlib', 'lz4', 'lz4hc', 'zstd'])(
    'a history that ldb wrote, compression %s',
    async (name) => {
      const [path, random] = [scratchDirectory(), seededRandom(name.length)]
      const options = `--compression_type=${name} --block_size=512 --bloom_bits=10`
      ldb(path, `put first value --create_if_missing ${options}`)
      for (let round = 0; round < 4; round++) {
        const commands = Array.from({length: 600}, () =>
          random(4) === 0 ? `delete k${random(900)}` : `put k${random(900)} ${`v${random(99)}`.repeat(1 + random(60))}`,
        )
        ldb(path, `query ${options}`, `${commands.join('\n')}\n`)
        if (round === 1) ldb(path, `compact ${options}`)
        else ldb(path, `deleterange k${round + 2} k${round + 2}5 ${options}`)
      }
      const {compressions} = await (await expectSameAsLdb(path)).statistics()
      expect(compressions.map((used) => used.toLowerCase())).toEqual(name === 'no' ? [] : [name])
    },
  )

  it.each([
    ...[0, 1, 2, 3, 4, 5].map(
      (version) => `--format_version=${version} --index_block_restart_interval=4 --block_size=256`,
    ),
    ...[0, 1, 2, 3, 4].map((type) => `--checksum_type=${type}`),
    ...[2, 5].map(
      (version) =>
        `--format_version=${version} --partition_index_and_filters --metadata_block_size=128 --bloom_bits=10 --block_size=256 --index_block_restart_interval=3`,
    ),
    ...['zstd', 'lz4', 'zlib'].map((name) => `--compression_type=${name} --compression_max_dict_bytes=4096`),
    '--compression_type=zstd --compression_max_dict_bytes=4096 --compression_zstd_max_train_bytes=65536',
    '--use_data_block_hash_index',
    '--enable_blob_files --enable_blob_garbage_collection --blob_compression_type=zlib',
    '--wal_compression=zstd',
    '--index_with_first_key --index_block_restart_interval=4',
    '--use_hash_search --prefix_size=8',
    '--block_align --compression_type=none',
    '--compaction_style=1',
    '--writes_per_range_tombstone=50 --range_tombstone_width=30 --max_num_range_tombstones=1000',
    '--benchmarks=randomreplacekeys,flush,overwrite --numdistinct=200 --stddev=50',
    '--merge_operator=stringappend --merge_keys=3000 --benchmarks=fillrandom,mergerandom,deleterandom,mergerandom',
    '--merge_operator=stringappendtest --merge_keys=60 --block_size=256 --benchmarks=mergerandom,flush,mergerandom',
  ])('a database made with %s', async (flags) => {
    const path = dbBench(flags)
    await expectSameAsLdb(path)
    for (const file of filesNamed(path, /\.sst$/)) {
      expect(await verifyTable(bufferReader(file, readFileSync(file)))).toBeGreaterThan(0)
    }
  })

  it('more overlapping files than it keeps open', async () => {
    const unlimited = '--level0_slowdown_writes_trigger=9999 --level0_stop_writes_trigger=9999'
    const path = dbBench(
      `--disable_auto_compactions ${unlimited} --benchmarks=${'overwrite,flush,'.repeat(50)} --writes=40`,
    )
    expect((await expectSameAsLdb(path)).tableCount).toBeGreaterThan(40)
  })

  it.each([true, false])('ingested files, with write_global_seqno=%s', async (isWritten) => {
    const [path, file] = [scratchDirectory(), join(scratchDirectory(), 'outside.sst')]
    const rows = (count: number, value: string) =>
      Array.from({length: count}, (_, index) => `k${1000 + index} ==> ${value}\n`).join('')
    ldb(path, 'load --create_if_missing', rows(200, 'older'))
    ldb(path, `write_extern_sst ${file}`, rows(100, 'ingested'))
    ldb(path, `ingest_extern_sst ${file} --write_global_seqno=${isWritten}`)
    ldb(path, 'load', rows(10, 'newer'))
    const family = await expectSameAsLdb(path)
    expect(String(await family.get(Buffer.from('k1050')))).toBe('ingested')
  })

  it('merge operands with a delimiter of their own', async () => {
    const path = dbBench('--merge_operator=stringappend --merge_keys=100 --benchmarks=mergerandom')
    setOption(path, 'merge_operator', '{id=StringAppendOperator;delimiter=|;}')
    await expectSameAsLdb(path)
  })

  it('a write-ahead log that is written over an older one', async () => {
    const path = scratchDirectory()
    ldb(path, 'put first value --create_if_missing')
    setOption(path, 'arena_block_size', '4096')
    setOption(path, 'recycle_log_file_num', '2')
    setOption(path, 'wal_recovery_mode', 'kSkipAnyCorruptedRecords')
    const rows = Array.from({length: 3300}, (_, index) => `k${index % 700} ==> ${`${index}`.repeat(25)}\n`)
    ldb(path, 'load --write_buffer_size=65536', rows.join(''))
    const firstRecordTypes = filesNamed(path, /\.log$/).map((log) => readFileSync(log)[6])
    expect(firstRecordTypes).toContain(5)
    await expectSameAsLdb(path)
  })

  it('a database that has dropped a column family', async () => {
    const path = dbBench('--num_column_families=2')
    ldb(path, 'drop_column_family column_family_name_000001')
    await expectSameAsLdb(path)
    expect(await familyAt(path, 'column_family_name_000001')).toBeUndefined()
  })
})

describe('refuses by name, with exit code 6', () => {
  async function expectRefusal(path: string, name: string) {
    const {code, stderr} = await statectl(['scan', path, '--format', 'ndjson'])
    expect({code, stderr}).toEqual({code: 6, stderr: expect.stringContaining(name)})
  }

  it.each([
    ['--compression_type=bzip2', 'bzip2'],
    ['--merge_operator=uint64add --value_size=8 --benchmarks=mergerandom,flush', 'UInt64AddOperator'],
    ['--user_timestamp_size=8 --benchmarks=fillrandom', 'leveldb.BytewiseComparator.u64ts'],
    ['--use_plain_table --prefix_size=8 --mmap_read', 'plain table'],
  ])('%s', (flags, name) => expectRefusal(dbBench(flags), name))
})

it('ldb opens a migrated store, though a newer RocksDB wrote the old one', async () => {
  const state = scratchCopy(fixture('kafka-streams', 'shop-4.4'))
  const flags = ['--store', 'stock', '--versioned', '--history-retention', '1d', '--default-timestamp', 0, '--json']
  const {tables} = (await statectl(['migrate', state, ...flags])).json
  const rows = ldb(join(state, 'shop/0_0/rocksdb/stock'), 'scan --hex').trim().split('\n')
  expect(rows).toHaveLength(tables[0].records)
})
