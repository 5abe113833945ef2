import {join} from 'node:path'
import {describe, expect, it, onTestFinished, vi} from 'vitest'
import {openState} from '../../../src/index.js'
import {exportRecords} from '../../../src/lib/transfer/export/export.js'
import {keyOf} from '../../checkpoints/support.js'
import {flushRows, withRocksDb} from '../../rocksdb/support.js'
import {FILE_BACKENDS} from '../../stores/support.js'
import {parseLines, succeed} from '../../support/cli.js'
import {scratchDirectory} from '../../support/files.js'
import {recordingContext} from '../../support/tables.js'

const KEYS = Array.from({length: 2000}, (_, index) => keyOf(index))

/** Exports on three threads, with a change after the main thread has opened the location and before any worker has. */
async function valuesDespite(location: string, change: () => Promise<unknown>) {
  vi.stubEnv('STATECTL_TEST_SPLIT_BYTES', '4000')
  onTestFinished(() => void vi.unstubAllEnvs())
  let text = ''
  const destination = async (chunks: AsyncIterable<Buffer>) => {
    await change()
    for await (const chunk of chunks) text += chunk
  }
  const request = {file: '-', query: {codecs: {value: 'string'}}, destination}
  await exportRecords(location, {}, request, {...recordingContext(), threads: 3})
  const rows = parseLines(text)
  expect(rows.map(({key}) => key)).toEqual(KEYS)
  return [...new Set(rows.map(({value}) => value))]
}

function fillStore(path: string, backend, value: string) {
  const state = openState(path, {backend, sync: false})
  const store = state.keyValue('items')
  for (const key of KEYS) store.put(key, value)
  store.commit()
  state.close()
}

describe('workers never show a later state than the main thread has', () => {
  it.each(FILE_BACKENDS)('of a store on %s that commits', async (backend) => {
    const path = scratchDirectory()
    fillStore(path, backend, 'old')
    expect(await valuesDespite(path, () => succeed(['put', path, KEYS[0], 'new']))).toEqual(['old'])
  })

  it('of a root whose latest moves', async () => {
    const [path, root] = [scratchDirectory(), join(scratchDirectory(), 'root')]
    const addCheckpoint = (value: string) => (
      fillStore(path, 'sqlite', value),
      succeed(['checkpoints', 'create', path, root])
    )
    await addCheckpoint('old')
    expect(await valuesDespite(root, () => addCheckpoint('new'))).toEqual(['old'])
  })

  it('of a running RocksDB that writes, flushes and compacts', async () => {
    const path = scratchDirectory()
    const rows = (value: string) => KEYS.map((key) => [key, value] as const)
    await withRocksDb(path, {tableBlockSize: 1024}, async (database) => {
      await flushRows(database, rows('old'))
      await database.put(Buffer.from(KEYS[1]), Buffer.from('old'))
      expect(await valuesDespite(path, () => database.put(Buffer.from(KEYS[0]), Buffer.from('new')))).toEqual(['old'])
      await flushRows(database, rows('old'))
      expect(await valuesDespite(path, () => flushRows(database, rows('new')))).toEqual(['old'])
      // The files of the main thread's view go, so it moves on, as it does alone.
      const compact = async () => (await flushRows(database, rows('newer')), database.compactRange())
      expect(await valuesDespite(path, compact)).toEqual(['newer'])
    })
  })
})
