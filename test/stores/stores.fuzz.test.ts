import {readFileSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {it} from 'vitest'
import {silentContext} from '../../src/lib/model/context.js'
import {withSnapshot} from '../../src/lib/operations/open/open.js'
import {fixture, scratchCopy} from '../support/files.js'
import {fuzzBytes, fuzzFiles} from '../support/fuzz.js'
import {recordsOf} from '../support/records.js'
import {FILE_BACKENDS} from './support.js'

const readAll = (path: string) =>
  withSnapshot(path, {}, silentContext(), async ({tables}) => {
    const values: string[] = []
    for (const table of tables) {
      await table.estimate?.()
      for (const {value} of await recordsOf(table, {allVersions: true})) values.push(String(value))
      await recordsOf(table, {from: Buffer.from('ada'), to: Buffer.from('ada'), reverse: true})
    }
    return values.join(' ')
  })

/** What fixtures/stores/generate.js put in. Neither backend has checksums. */
const expected = 'home cart 250 275 300 7 ada {} {"role":"admin"} {"role":"guest"} 2'

it.each(FILE_BACKENDS)('a damaged %s location gives an answer or a named error', async (backend) => {
  const include = (path: string) => !/-(lock|shm|wal)$/.test(path)
  await fuzzFiles(fixture('stores', `v1-${backend}`), 30, readAll, {expected, include})
})

// Most of a small file is padding, so these rounds change only the bytes that are in use.
it.each([
  ['sqlite', 'data.sqlite'],
  ['mmap', 'data.mdb'],
])('so does one whose %s pages are damaged', async (backend, name) => {
  const path = scratchCopy(fixture('stores', `v1-${backend}`))
  const file = join(path, 'statectl-store', name)
  const original = readFileSync(file)
  const used = [...original.keys()].filter((at) => original.subarray(Math.max(at - 4, 0), at + 4).some(Boolean))
  const read = (changed: Buffer) => {
    const bytes = Buffer.from(original)
    used.forEach((at, index) => (bytes[at] = changed[index] ?? 0))
    writeFileSync(file, bytes)
    return readAll(path)
  }
  await fuzzBytes(Buffer.from(used.map((at) => original[at])), 60, read, {expected})
})
