import {readFileSync} from 'node:fs'
import {expect, it} from 'vitest'
import {parseMetadata} from '../../src/lib/engines/flink/metadata/parse.js'
import {referencesOf} from '../../src/lib/engines/flink/root/summary.js'
import {fixture} from '../support/files.js'
import {answersOf} from './support.js'
import {
  absolute,
  block,
  bytes,
  groups,
  i32,
  i64,
  list,
  metadata,
  range,
  relative,
  segment,
  subtask,
  u8,
  utf,
} from './synthetic.js'

const [a, b, c] = ['a', 'b', 'c'].map((name) => absolute(name))
const files = (stream: Buffer) => list([bytes(utf(`name-${stream.toString('hex')}`), stream)])
const states = list([bytes(utf('state'), u8(0), list([i64(0)]))])
const channel = bytes(i32(0), i32(0), list([i64(4)]), i64(1), a)
const changeFiles = (code: number, ...tail: Buffer[]) =>
  bytes(u8(code), range(), list([bytes(i64(0), b)]), i64(1), tail)
const changelog = (code: number, changes: Buffer, ...ids: Buffer[]) =>
  bytes(u8(code), range(), i64(1), list([groups(a)]), list([changes]), ids, utf('id'))

it.each([
  ['a wrapped stream', 3, {keyed: groups(bytes(u8(3), i32(0), list([i64(0)]), relative('a')))}, 'a'],
  ['a database of 1.14', 3, {keyed: bytes(u8(5), i64(1), utf('x'), range(), a, files(b), files(c))}, 'abc'],
  ['raw state', 4, {rawKeyed: bytes(groups(b, [0], 12), utf('id')), rawOperator: bytes(u8(4), states, a)}, 'ab'],
  ['merged operator state', 4, {operator: bytes(u8(17), states, utf('x'), utf('y'), u8(0), segment('a', 0, 1))}, 'a'],
  ['a changelog of 1.14', 3, {keyed: bytes(u8(8), range(), list([groups(a)]), list([changeFiles(10)]))}, 'ab'],
  ['a changelog of 1.15', 3, {keyed: changelog(8, changeFiles(10, i64(1), utf('id')), i64(1))}, 'ab'],
  [
    'a changelog of 1.16',
    4,
    {keyed: changelog(14, changeFiles(13, i64(1), utf('id'), utf('fs')), i64(1), i64(1))},
    'ab',
  ],
  ['a channel of 1.11', 3, {channels: [channel]}, 'a'],
  ['a channel of 1.12', 3, {channels: [bytes(i32(0), channel)]}, 'a'],
  [
    'channels of 2.1',
    6,
    {channels: [bytes(u8(1), i32(0), channel), bytes(u8(4), i32(0), i64(1), b, block(i32(0)))]},
    'ab',
  ],
])('finds every file behind %s', (_, version, handles, expected) => {
  const parsed = parseMetadata(metadata(1, [subtask(handles), i32(-2)], {version}), '_metadata')
  expect(referencesOf(parsed).map(({path}) => path)).toEqual([...expected])
})

it('needs a merged file up to the end of its last segment', () => {
  const subtasks = [segment('a', 90, 10), segment('a', 0, 10)].map((stream) => subtask({keyed: groups(stream)}))
  expect(referencesOf(parseMetadata(metadata(1, subtasks), '_metadata'))).toMatchObject([{bytes: 100, isMerged: true}])
})

it.each([2, 7])('refuses version %i by name', (version) => {
  expect(() => parseMetadata(metadata(1, [], {version}), 'f')).toThrow(
    `f: metadata version ${version} is not supported`,
  )
})

it('takes no cut file for complete, and reads a longer one as Flink does', () => {
  const whole = readFileSync(fixture('flink', answersOf('sql')[0].path, '_metadata'))
  for (const length of [0, 3, 8, 16, 24, 100, whole.length >> 1, whole.length - 1]) {
    expect(() => parseMetadata(whole.subarray(0, length), 'f')).toThrow(expect.objectContaining({code: 'DAMAGED'}))
  }
  const longer = bytes(whole, u8(7))
  expect(parseMetadata(longer, 'f')).toEqual({...parseMetadata(whole, 'f'), bytes: longer, trailer: u8(7)})
})

it.each([
  [18, 'UNSUPPORTED'],
  [200, 'DAMAGED'],
])('takes the handle code %i for %s', (handle, code) => {
  expect(() => parseMetadata(metadata(1, [subtask({keyed: u8(handle)})]), 'f')).toThrow(expect.objectContaining({code}))
})
