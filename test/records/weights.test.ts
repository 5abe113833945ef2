import fc from 'fast-check'
import {expect, it} from 'vitest'
import {KeyScale, newKeyWeights} from '../../src/lib/operations/weights/key-scale.js'
import {heaviestPrefixes, PrefixScale} from '../../src/lib/operations/weights/prefixes.js'
import {heaviest, namedWeights, newRanking} from '../../src/lib/operations/weights/ranking.js'
import {succeed} from '../support/cli.js'
import {fixture} from '../support/files.js'
import {answersOf} from '../flink/support.js'

function prefixesOf(keys: string[], isInOrder = false) {
  const ranking = newRanking()
  const scale = new PrefixScale(ranking, isInOrder)
  for (const key of keys) scale.add(Buffer.from(key), 0, Buffer.byteLength(key), 1, 10)
  scale.finish()
  return ranking
}

it.each([
  ['tenant:eu:17', ['tenant:', 'tenant:eu:']],
  ['user17', ['user']],
  ['anon:007d1cc8-7777-390b-a9af-1dcfa2ab8d04', ['anon:']],
  ['a07d1cc8-7777-390b-a9af-1dcfa2ab8d04', []],
  ['a/b/c/d/e', ['a/', 'a/b/', 'a/b/c/']],
  ['{"shop":"acme","id":1}', ['{"shop":"acme",']],
  ['ends-', []],
  ['\0\0-1', []],
])('%s has the prefixes %j', (key, expected) => expect([...prefixesOf([key]).weights.keys()]).toEqual(expected))

it('counts each prefix as a plain filter does, in order or not', () => {
  const key = fc.array(fc.constantFrom('eu', 'us', 'x'), {minLength: 1, maxLength: 4}).map((words) => words.join(':'))
  fc.assert(
    fc.property(fc.uniqueArray(key, {maxLength: 40}), fc.boolean(), (keys, isInOrder) => {
      const ranking = prefixesOf(isInOrder ? keys.toSorted() : keys, isInOrder)
      const listed = heaviestPrefixes(ranking, {records: keys.length, bytes: 10 * keys.length}, 99)
      const under = (prefix: string) => keys.filter((each) => each.startsWith(prefix)).length
      for (const {prefix, records} of listed) expect(records).toBe(under(prefix))
      for (const top of ['eu:', 'us:', 'x:'].filter((prefix) => under(prefix) > 1))
        expect(listed.some(({prefix, records}) => prefix.startsWith(top) && records === under(top))).toBe(true)
    }),
    {seed: 1},
  )
})

it('finds a key that is spread among more keys than it can remember', () => {
  const weights = newKeyWeights()
  const scale = new KeyScale(weights, undefined)
  for (let index = 0; index < 200_000; index++) {
    const key = Buffer.from(index % 100 === 0 ? 'bot' : `${index}`)
    scale.add(key, 0, key.length, 1, index === 7 ? 1e6 : 20)
  }
  scale.finish()
  expect(weights.keys.weights.size).toBeLessThanOrEqual(65_536)
  expect(weights.keys.hasForgotten).toBe(true)
  expect(heaviest(namedWeights(weights.keys), 1)).toEqual([
    {name: '7', records: 1, bytes: 1e6},
    {name: 'bot', records: 2000, bytes: 40_000},
  ])
})

it("gives the key with the most map entries, windows and timers in a job's own ledger", async () => {
  const {records} = answersOf('checkpoints').at(-1)
  const {tables} = (await succeed(['inspect', fixture('flink', 'savepoints'), '--json'])).json
  let judged = 0
  for (const {store, heaviestKeys} of tables.filter(({scope}) => scope === 'keyed' || scope === 'timer')) {
    const keys = records.filter(({operator, state}) => `${operator}/${state}` === store).map(({key}) => key)
    const countOf = (key: unknown) => keys.filter((each) => each === key).length
    for (const {key, records} of heaviestKeys) expect(records, store).toBe(countOf(key))
    const most = Math.max(0, ...keys.map(countOf))
    if (most > 1) expect(++judged && heaviestKeys.map(({records}) => records), store).toContain(most)
  }
  expect(judged).toBeGreaterThan(1)
})
