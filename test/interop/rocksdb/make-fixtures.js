// Regenerates fixtures/rocksdb/ with real RocksDB.
import {createHash} from 'node:crypto'
import {cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync} from 'node:fs'
import {tmpdir} from 'node:os'
import {basename, join} from 'node:path'
import {CASES, writeHistories} from './histories.js'

const FIXTURES = join(import.meta.dirname, '..', '..', '..', 'fixtures', 'rocksdb')
const KEPT =
  /^(format-(0-lz4|1-zlib|7)|unrecorded-delimiter|separate-values|uniform-index|(merged-)?blobs|compressed-log|empty|escapes)$/

const scratch = mkdtempSync(join(tmpdir(), 'statectl-fixture-'))
const expected = {}
try {
  for (const [release, cases] of Object.entries(CASES)) {
    writeHistories(scratch, release, 120)
    for (const name of Object.keys(cases).filter((name) => KEPT.test(name))) {
      const unread = cases[name].delimiter === undefined ? /^(LOG|LOCK|OPTIONS)/ : /^(LOG|LOCK)/
      rmSync(join(FIXTURES, name), {recursive: true, force: true})
      cpSync(join(scratch, name), join(FIXTURES, name), {
        recursive: true,
        filter: (path) => !unread.test(basename(path)),
      })
      expected[name] = createHash('sha256')
        .update(readFileSync(join(scratch, `${name}.rows`)))
        .digest('hex')
    }
  }
  writeFileSync(join(FIXTURES, 'expected.json'), `${JSON.stringify(expected, null, 2)}\n`)
} finally {
  rmSync(scratch, {recursive: true, force: true})
}
