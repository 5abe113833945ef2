import {existsSync, readdirSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {describe, expect, it} from 'vitest'
import {FILE_BACKEND_NAMES} from '../../src/backends/file-backends.js'
import {RawJson} from '../../src/lib/model/json.js'
import type {StateRecord} from '../../src/lib/model/records.js'
import type {TableDescription} from '../../src/lib/model/table.js'
import {describeTable} from '../../src/lib/rewrite/storable.js'
import {scratchDirectory} from '../support/files.js'
import {open, recordsOf} from '../support/records.js'
import {load} from './support.js'

const row = (key: string, value: string, rest: Partial<StateRecord> = {}): StateRecord => ({
  key: Buffer.from(key),
  value: Buffer.from(value),
  ...rest,
})
const HUGE = 2n ** 63n - 1n
const headers = [
  {key: 'trace', value: Buffer.of(0, 255)},
  {key: 'trace', value: null},
]

/** Each list is in the order that a scan gives. */
const CASES: [Partial<TableDescription> & Pick<TableDescription, 'kind'>, StateRecord[]][] = [
  [{kind: 'key-value'}, [row('', ''), row('a', '1', {expiresAt: 5}), row('a\0', '2')]],
  [{kind: 'timestamped'}, [row('a', '1', {timestamp: null}), row('b', '', {timestamp: -1, headers})]],
  [
    {kind: 'versioned', settings: {retention: 1}},
    [
      row('', 'x', {timestamp: -5}),
      row('k', 'a', {timestamp: 100, validTo: 200}),
      row('k', 'b', {timestamp: 200, validTo: 300}),
      row('k', 'c', {timestamp: 400}),
      row('k\0', 'gone', {timestamp: 1, validTo: HUGE}),
    ],
  ],
  [
    {kind: 'window'},
    [
      row('a', '1', {timestamp: 3, windowStart: 0, windowEnd: HUGE, seq: 0}),
      row('a', '2', {timestamp: null, windowStart: 0, windowEnd: HUGE, seq: 7}),
      row('a\0', '3', {timestamp: 4, windowStart: -1, seq: 1}),
    ],
  ],
  [{kind: 'session'}, [row('', '1', {sessionStart: 5, sessionEnd: 6}), row('', '2', {sessionStart: 1, sessionEnd: 9})]],
  [
    {kind: 'key-value', scope: 'keyed'},
    [row('a', '1', {mapKey: new RawJson('1.0'), namespace: {id: HUGE}}), row('b', '2', {mapKey: null})],
  ],
  [{kind: 'key-value', keyless: true}, [row('', 'same'), row('', 'same')]],
]

describe.each(FILE_BACKEND_NAMES)('loading onto %s', (backend) => {
  it.each(CASES)('gives back what it was given, in either order: %j', async (table, records) => {
    const path = scratchDirectory()
    const offsets = [{topic: 't', partition: 3, offset: HUGE}]
    await load(path, [[{...table, application: 'one', offsets}, records]], backend)
    await load(path, [[{...table, application: 'two', partition: null}, records.toReversed()]], backend)
    const {tables} = await open(path)
    expect(describeTable(tables[0])).toMatchObject({...table, application: 'one', partition: 0, offsets})
    for (const loaded of tables) {
      expect(await recordsOf(loaded, {allVersions: true})).toEqual(records)
      expect(await recordsOf(loaded, {allVersions: true, reverse: true})).toEqual(records.toReversed())
      expect(await recordsOf(loaded)).toEqual(records.filter(({validTo}) => validTo === undefined))
      for (const {key} of records) {
        const ofKey = await recordsOf(loaded, {from: key, to: key, allVersions: true})
        expect(ofKey).toEqual(records.filter((record) => record.key.equals(key)))
      }
    }
  })

  it('leaves no trace of a load that fails', async () => {
    const parent = scratchDirectory()
    const path = join(parent, 'a', 'b')
    const twice = [row('x', '1'), row('x', '2')]
    const tooLong = [row('b', '1'), row('c'.repeat(70_000), '')]
    await expect(load(path, [[{}, tooLong]], backend)).rejects.toThrow('over the limit')
    expect(readdirSync(parent)).toEqual([])
    await load(path, [[{}, [row('a', '1')]]], backend)
    await expect(load(path, [[{}, tooLong]])).rejects.toThrow('over the limit')
    expect(await load(path, [[{}, twice]])).toMatchObject([{written: 2, replaced: 1}])
    expect(await recordsOf((await open(path)).tables[0])).toEqual([row('a', '1'), row('x', '2')])
  })
})

it('refuses a directory that holds other files', async () => {
  const path = scratchDirectory()
  writeFileSync(join(path, 'CURRENT'), '')
  await expect(load(path, [[{}, []]])).rejects.toMatchObject({code: 'REFUSED'})
  expect(existsSync(join(path, '.statectl'))).toBe(false)
})
