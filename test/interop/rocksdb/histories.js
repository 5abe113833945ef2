// Lets old and new releases of RocksDB write one history under many options.
import {execFileSync} from 'node:child_process'
import {existsSync} from 'node:fs'
import {homedir} from 'node:os'
import {join} from 'node:path'
import {QUICK_JVM} from '../kafka/java.js'

const CACHE = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'statectl-tests', 'rocksdb')

const table = (settings) => `block_based_table_factory={block_size=512;${settings}}`
const BLOBS = 'enable_blob_files=true min_blob_size=20'
const COLLECTED = 'enable_blob_garbage_collection=true blob_garbage_collection_age_cutoff=1'
const appending = (delimiter, family = '') => ({family, delimiter: Buffer.from(delimiter).toString('hex')})

/** By release. A case has `family` and `database` options, in which `@` stands for its directory. */
export const CASES = {
  '5.17.2': {
    'format-0-snappy': {family: table('format_version=0;filter_policy=bloomfilter:10:true')},
    'format-0-lz4': {family: `${table('format_version=0')} compression=kLZ4Compression`},
    'format-0-zstd': {family: `${table('format_version=0')} compression=kZSTD`},
    'format-1-zlib': {family: `${table('format_version=1;checksum=kxxHash')} compression=kZlibCompression`},
    'format-1-lz4hc': {family: `${table('format_version=1')} compression=kLZ4HCCompression`},
    'unrecorded-delimiter': appending(','),
  },
  '7.9.2': {
    'old-blobs': {family: `${BLOBS} blob_compression_type=kLZ4Compression ${COLLECTED}`},
    'old-compressed-log': {database: 'wal_compression=kZSTD'},
    'old-comma': appending(','),
    'old-empty': appending(''),
    'old-semicolon': appending(';'),
  },
  '11.8.1': {
    'format-7': {family: `${table('format_version=7')} compression=kLZ4Compression bottommost_compression=kZSTD`},
    'separate-values': {
      family: table(
        'separate_key_value_in_data_block=true;block_restart_interval=3;data_block_index_type=kDataBlockBinaryAndHash',
      ),
    },
    'separate-plain-values': {family: `${table('separate_key_value_in_data_block=true')} compression=kNoCompression`},
    'uniform-index': {family: table('index_block_search_type=kAuto;uniform_cv_threshold=5')},
    'super-blocks': {
      family: table(
        'super_block_alignment_size=4096;super_block_alignment_space_overhead_ratio=4;index_block_restart_interval=4',
      ),
    },
    blobs: {family: `${BLOBS} blob_file_size=100000`},
    'merged-blobs': appending(';', `${BLOBS} blob_compression_type=kZSTD ${COLLECTED}`),
    'snappy-blobs': {family: `${BLOBS} blob_compression_type=kSnappyCompression`},
    'compressed-log': {database: 'wal_compression=kZSTD track_and_verify_wals=true'},
    'compressed-recycled-log': {database: 'wal_compression=kZSTD recycle_log_file_num=3'},
    'log-elsewhere': {database: 'wal_dir=@-wal'},
    empty: appending(''),
    semicolon: appending(';'),
    braces: appending('{;}'),
    escapes: appending(' \\#:\r\n=é;id=x;} '),
  },
}

export function jarOf(release) {
  // The newest jar is published only for each platform apart, and for two others that saves most of the download.
  const platform = /^(6|9|11)\./.test(release) ? ['linux64'] : []
  const jar = join(CACHE, `${['rocksdbjni', release, ...platform].join('-')}.jar`)
  const artifact = ['org.rocksdb:rocksdbjni', release, 'jar', ...platform].join(':')
  const fetch = ['-q', '-B', 'dependency:copy', `-Dartifact=${artifact}`, `-DoutputDirectory=${CACHE}`]
  if (!existsSync(jar)) execFileSync('mvn', fetch)
  return jar
}

/** Writes `top/NAME` and `top/NAME.rows` for each of a release's cases. */
export function writeHistories(top, release, keys) {
  const cases = Object.entries(CASES[release]).flatMap(([name, {family = '', database = '', delimiter = '-'}]) => {
    return [join(top, name), family, database.replace('@', join(top, name)), delimiter]
  })
  const program = join(import.meta.dirname, 'History.java')
  execFileSync('java', [...QUICK_JVM, '-cp', jarOf(release), program, String(keys), ...cases])
}
