import {isUtf8} from 'node:buffer'
import {expect, it} from 'vitest'
import {isPlainJson} from '../../src/lib/bytes/plain-json.js'
import {stateWith, times} from '../sql/support.js'
import {succeed} from '../support/cli.js'
import {mutate, seededRandom} from '../support/fuzz.js'

it('lists, names and counts the records that do not fit their codec', async () => {
  const good = times(300, (n) => `{"n":${n}}`)
  const state = stateWith({orders: [...good, '{"n":', Buffer.of(0xff, 0), '{\n"n": 1}'], clean: good})
  const listed = await succeed(['scan', state, '--undecodable', '--format', 'ndjson'])
  expect(listed.rows.map(({key, value}) => [key, value])).toEqual([
    ['k000300', {$hex: '7b226e223a'}],
    ['k000301', {$hex: 'ff00'}],
  ])
  expect(listed.stderr).toMatch(/2 values did not decode as json.*"k000300", "k000301".*--undecodable/)
  expect((await succeed(['scan', state, '--undecodable', '--limit', 1])).stdout).toMatch(/k000300 +\{"n":\n$/)
  const {tables} = (await succeed(['inspect', state, '--json'])).json
  expect(tables).toMatchObject([
    {store: 'clean', undecodable: 0},
    {store: 'orders', undecodable: 2},
  ])
  expect((await succeed(['doctor', state, '--json'])).json.findings).toMatchObject([
    {code: 'undecodable-records', where: expect.stringContaining('orders'), message: expect.stringMatching(/^2 /)},
  ])
})

it('passes as JSON only what JSON.parse takes, whatever bytes follow it', () => {
  const sample = Buffer.from('{"a": [0,-1.5e+3,true,null,{}],"é\\u00e9\\n":{"b":false,"c":"x y"},"d":10}')
  expect(isPlainJson(sample, 0, sample.length)).toBe(true)
  const random = seededRandom(20)
  let passed = 0
  for (let round = 0; round < 20_000; round++) {
    const bytes = round % 2 ? mutate(sample, random) : sample.subarray(random(sample.length)).subarray(0, random(12))
    const followed = Buffer.concat([bytes, Buffer.from(['"}', '5', '}', 'l', ''][random(5)])])
    if (!isPlainJson(followed, 0, bytes.length)) continue
    passed++
    JSON.parse(bytes.toString())
    expect(isUtf8(bytes)).toBe(true)
  }
  expect(passed).toBeGreaterThan(100)
})
