import {cpSync} from 'node:fs'
import {expect, it} from 'vitest'
import {statectl, succeed} from '../support/cli.js'
import {fixture, scratchDirectory} from '../support/files.js'
import {CUSTOM, LONG, snapshotOf, STRING, withKeysIn} from './states.js'
import * as flink from './synthetic.js'

const {bytes, i32, i64, inline, list, string, subtask, u16, u8, utf} = flink

async function findings(address: string, ...flags: string[]) {
  const {json} = await statectl(['doctor', address, '--json', ...flags])
  return json.findings.filter(({code}) => !/stale|unreferenced|low-disk/.test(code))
}
const codes = async (address: string, ...flags: string[]) => (await findings(address, ...flags)).map(({code}) => code)

it('finds nothing in the keys of real jobs', async () => {
  for (const name of ['savepoints', 'sql', 'types-heap', 'types-rocksdb'])
    expect(await codes(fixture('flink', name)), name).not.toContain('wrong-key-group')
})

it('finds a key outside its group, and one with a hash of its own that is in two', async () => {
  // Flink's own KeyGroupRangeAssignment puts "a" in 81 and "b" in 22.
  expect(
    await codes(
      withKeysIn(STRING, [
        [string('b'), 22],
        [string('a'), 81],
      ]),
    ),
  ).toEqual([])
  const wrong = withKeysIn(STRING, [
    [string('b'), 22],
    [string('a'), 80],
  ])
  expect(await findings(wrong)).toMatchObject([
    {
      code: 'wrong-key-group',
      where: 'op/s',
      message: expect.stringMatching(/^1 of 2 .* "a" is in group 80, but belongs in 81/),
    },
  ])
  expect(await codes(wrong, '--quick')).toEqual([])
  expect(
    await codes(
      withKeysIn(CUSTOM, [
        [u8(1), 3],
        [u8(2), 4],
      ]),
    ),
  ).toEqual([])
  expect(
    await codes(
      withKeysIn(CUSTOM, [
        [u8(1), 3],
        [u8(1), 4],
      ]),
    ),
  ).toEqual(['wrong-key-group'])
})

it.each([
  [4999, []],
  [5000, ['large-union-list']],
])('judges a union list of %i elements', async (count, expected) => {
  const options = list([bytes(utf('OPERATOR_STATE_DISTRIBUTION_MODE'), utf('UNION'))])
  const header = bytes(
    i32(5),
    u16(1),
    utf('ids'),
    i32(1),
    options,
    list([bytes(utf('VALUE_SERIALIZER'), i32(2), LONG)]),
    u16(0),
  )
  const offsets = Array.from({length: count}, (_, index) => i64(header.length + 8 * index))
  const operator = bytes(
    u8(4),
    list([bytes(utf('ids'), u8(1), list(offsets))]),
    inline(bytes(header, Buffer.alloc(8 * count))),
  )
  expect(await codes(snapshotOf(subtask({operator})))).toEqual(expected)
})

it.each([
  [999, false],
  [1000, true],
])('judges %i small files', async (count, isMany) => {
  const channels = Array.from({length: count}, (_, index) => flink.relative(flink.uuid(index)))
  const directory = snapshotOf(subtask({keyed: flink.database(channels)}))
  expect((await codes(directory, '--quick')).includes('small-files')).toBe(isMany)
})

it('warns of Kryo state only where Flink 1 wrote it', async () => {
  expect(await codes(fixture('flink', 'kryo-kinds', 'kryo-2-scala', 'canonical'))).toContain('kryo-blocks-upgrade')
  expect(await codes(fixture('flink', 'kryo'))).not.toContain('kryo-blocks-upgrade')
})

it('says that a moved checkpoint cannot be restored where it lies, and verify still passes it', async () => {
  const root = scratchDirectory()
  cpSync(fixture('flink', 'checkpoints'), root, {recursive: true})
  expect(await codes(root)).toContain('checkpoint-moved')
  const {json} = await succeed(['checkpoints', 'verify', root, '--json'])
  expect(json).toMatchObject({
    ok: true,
    moved: [{from: 'file:/tmp/flink/checkpoints', to: root, checkpoints: ['1', '2', '3']}],
  })
  expect((await succeed(['checkpoints', 'verify', root])).stdout).toContain('1, 2, 3 cannot be restored from')
  expect((await succeed(['checkpoints', 'verify', fixture('flink', 'savepoints'), '--json'])).json.moved).toEqual([])
})
