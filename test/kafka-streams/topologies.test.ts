import {readFileSync} from 'node:fs'
import {expect, it} from 'vitest'
import {pairStores} from '../../src/lib/engines/kafka-streams/rename/pairing.js'
import {parseTopology} from '../../src/lib/engines/kafka-streams/rename/topology.js'
import {fixture} from '../support/files.js'

const [BEFORE, AFTER] = ['ledger.txt', 'ledger-renumbered.txt'].map((name) =>
  readFileSync(fixture('kafka-streams', 'topologies', name), 'utf8'),
)
const parse = (text: string) => parseTopology({name: 'topology.txt', text})
const numbered = (number: number) => String(number).padStart(10, '0')
const store = (number: number) => `KSTREAM-AGGREGATE-STATE-STORE-${numbered(number)}`

// What Kafka Streams named them, before one filter was added and after.
const PAIRS = [
  'KSTREAM-AGGREGATE-STATE-STORE-3',
  'KSTREAM-AGGREGATE-STATE-STORE-6',
  'KSTREAM-JOINTHIS-19-store',
  'KSTREAM-OUTEROTHER-20-store',
  'KSTREAM-OUTERSHARED-19-store',
  'KTABLE-FK-JOIN-SUBSCRIPTION-STATE-STORE-30',
  'KTABLE-SUPPRESS-STATE-STORE-9',
].map((name) => ({from: name.replace(/\d+/, (n) => numbered(+n)), to: name.replace(/\d+/, (n) => numbered(+n + 1))}))

/** One sub-topology for each aggregation, given as its input topic and its store. */
function aggregations(...all: [topic: string, store: string][]) {
  const parts = all.map(
    ([topic, name], at) => `  Sub-topology: ${at}
    Source: KSTREAM-SOURCE-${numbered(100 + at)} (topics: [${topic}])
      --> KSTREAM-AGGREGATE-${numbered(200 + at)}
    Processor: KSTREAM-AGGREGATE-${numbered(200 + at)} (stores: [${name}])
      --> none`,
  )
  return parse(`Topologies:\n${parts.join('\n')}`)
}

it('pairs the stores of a renumbered topology, also from a log and with Windows line ends', () => {
  const expected = {pairs: PAIRS, byOrder: [], removed: [], added: [], moved: []}
  expect(pairStores(parse(BEFORE), parse(AFTER))).toEqual(expected)
  const logged = `12:00 INFO starting\n${AFTER.replace(/^/gm, '12:00 INFO [main] ')}\ndone`.replaceAll('\n', '\r\n')
  expect(pairStores(parse(BEFORE), parse(logged))).toEqual(expected)
  expect(pairStores(parse(BEFORE), parse(BEFORE)).pairs).toEqual([])
})

it('goes by what feeds a store, and not by its number', () => {
  const before = aggregations(['a', store(1)], ['b', store(3)], ['gone', store(5)])
  const after = aggregations(['new', store(1)], ['b', store(3)], ['a', store(5)])
  expect(pairStores(before, after)).toMatchObject({
    pairs: [{from: store(1), to: store(5)}],
    removed: [store(5)],
    added: [store(1)],
    moved: [store(5)],
  })
  expect(pairStores(before, aggregations(['a', 'totals'])).pairs).toEqual([{from: store(1), to: 'totals'}])
})

it('takes stores that look alike in order, and asks when one was added among them', () => {
  const before = aggregations(['a', store(1)], ['a', store(3)])
  expect(pairStores(before, aggregations(['a', store(3)], ['a', store(5)])).byOrder).toEqual([store(3), store(5)])
  const grown = aggregations(['a', store(1)], ['a', store(3)], ['a', store(5)])
  expect(() => pairStores(before, grown)).toThrow('do not tell which')
  const given = [1, 3].map((number) => ({from: store(number), to: store(number === 1 ? 1 : 5)}))
  expect(pairStores(before, grown, given)).toMatchObject({pairs: [given[1]], added: [store(3)]})
})

it('refuses what is cut, doubled or no topology', () => {
  expect(() => parse(BEFORE.slice(0, 900))).toThrow(/not whole|is cut/)
  expect(() => parse(BEFORE + BEFORE)).toThrow('a second time')
  expect(() => parse('{}')).toThrow('not the description of a topology')
})
