import {cpSync, mkdtempSync, readFileSync, rmSync} from 'node:fs'
import {tmpdir} from 'node:os'
import {join} from 'node:path'
import {afterAll, beforeAll, describe, expect, it} from 'vitest'
import {expectQueriesAgree, familyAt, rowsOf} from '../../rocksdb/support.js'
import {statectl} from '../../support/cli.js'
import {CASES, writeHistories} from './histories.js'

const top = mkdtempSync(join(tmpdir(), 'statectl-rocksdb-'))
afterAll(() => rmSync(top, {recursive: true, force: true}))

describe.each(Object.keys(CASES))('reads as RocksDB %s does', (release) => {
  beforeAll(() => writeHistories(top, release, 20_000), 300_000)

  it.each(Object.keys(CASES[release]).filter((name) => name !== 'unrecorded-delimiter'))('%s', async (name) => {
    const expected = readFileSync(join(top, `${name}.rows`), 'utf8')
      .trim()
      .split('\n')
    expect(expected.length).toBeGreaterThan(10_000)
    const family = await familyAt(join(top, name))
    expect(await rowsOf(family)).toEqual(expected)
    await expectQueriesAgree(family, expected)
  })
})

it('says where it took a log from, and that one is missing once it has gone', async () => {
  const copy = join(top, 'copy')
  cpSync(join(top, 'log-elsewhere'), copy, {recursive: true})
  expect((await statectl(['ls', copy])).stderr).toContain('log-elsewhere-wal')
  rmSync(join(top, 'log-elsewhere-wal'), {recursive: true})
  expect((await statectl(['ls', copy])).stderr).toContain('has no write-ahead log')
})
