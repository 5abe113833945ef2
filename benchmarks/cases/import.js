import assert from 'node:assert/strict'
import {createWriteStream, mkdtempSync, rmSync} from 'node:fs'
import {tmpdir} from 'node:os'
import {join} from 'node:path'
import {pipeline} from 'node:stream/promises'
import {statectl} from '../support/bench.js'
import {cached, rows} from '../support/datasets.js'

const SPELLINGS = {
  csv: {header: 'key,value,timestamp\n', line: (key, value, timestamp) => `${key},${value},${timestamp}\n`},
  ndjson: {header: '', line: (key, value, timestamp) => `${JSON.stringify({key, value, timestamp})}\n`},
}

function* text(count, {header, line}) {
  let lines = header
  for (const {key, value, timestamp} of rows(count)) {
    lines += line(key.toString(), value.toString('base64url', 0, 75), timestamp)
    if (lines.length < 1 << 20) continue
    yield lines
    lines = ''
  }
  yield lines
}

export default async function (bench) {
  const {records} = bench
  const files = await cached(`import-${records}`, async (directory) => {
    for (const [format, spelling] of Object.entries(SPELLINGS))
      await pipeline(text(records, spelling), createWriteStream(join(directory, `accounts.${format}`)))
  })
  const inScratch = async (work) => {
    const directory = mkdtempSync(join(tmpdir(), 'statectl-import-'))
    return work(directory).finally(() => rmSync(directory, {recursive: true}))
  }
  const table = 'CREATE TABLE accounts (key TEXT PRIMARY KEY, value, timestamp INTEGER) WITHOUT ROWID'
  const load = `.import --csv --skip 1 "${join(files, 'accounts.csv')}" accounts`
  // The peer takes long, and reads the same file beside both formats, so it runs once.
  let peer
  for (const format of Object.keys(SPELLINGS)) {
    await bench.compare(`import of ${format}, keys in no order, against sqlite3 .import of CSV`, {
      ours: () =>
        inScratch(async (directory) => {
          const command = statectl('import', join(directory, 'store'), join(files, `accounts.${format}`), '--json')
          const result = await bench.measure(command, {capture: true})
          assert.equal(JSON.parse(result.stdout).records, records)
          return result
        }),
      peer: () =>
        (peer ??= inScratch((directory) => bench.measure(['sqlite3', join(directory, 'peer.db'), table, load]))),
      atMost: 0.5,
      megabytesAtMost: 300,
    })
  }
}
