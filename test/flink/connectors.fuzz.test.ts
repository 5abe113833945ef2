import {readFileSync} from 'node:fs'
import {expect, it} from 'vitest'
import {positionsOf as findingsOf} from '../../src/lib/engines/flink/connectors/positions.js'
import {parseMetadata} from '../../src/lib/engines/flink/metadata/parse.js'
import {parsePlan} from '../../src/lib/engines/flink/sql/plan-file.js'
import {matchPlan} from '../../src/lib/engines/flink/sql/plan-match.js'
import {stateColumnsOf} from '../../src/lib/engines/flink/sql/state-columns.js'
import {javaDataOrBytes} from '../../src/lib/engines/flink/types/java-data.js'
import {tried} from '../../src/lib/model/errors.js'
import {stringifyJson} from '../../src/lib/model/json.js'
import {fixture} from '../support/files.js'
import {fuzzBytes} from '../support/fuzz.js'
import {open, recordsOf} from '../support/records.js'
import {CDC_UIDS, SINK_UIDS} from './connector-answers.js'
import {bytes, u8} from './synthetic.js'

const at = (...path: string[]) => fixture('flink-connectors', ...path)

it.each(['old-sinks', 'sinks', 'cdc/chk-1', 'old-cdc/chk-3'])('answers for changed state of %s', async (path) => {
  const {tables} = await open(at(path), {uids: [...SINK_UIDS, ...CDC_UIDS]})
  for (const table of tables.filter(({store}) => !/history|counter|java-values/.test(store))) {
    const [{value}] = await recordsOf(table)
    const decode = (element: Buffer) => table.valueCodec!.decode(element)
    await fuzzBytes(value, 150, decode, {expected: (answer: object) => expect(answer).not.toHaveProperty('$hex')})
    // One byte more, inside every length that covers the end.
    const longer = bytes(value, u8(0))
    for (let place = 0; place + 4 <= value.length; place++) {
      if (value.readInt32BE(place) === value.length - place - 4) longer.writeInt32BE(value.length - place - 3, place)
    }
    expect(stringifyJson(decode(longer) ?? '$hex'), table.store).toContain('$hex')
  }
  const file = readFileSync(at(path, path.includes('/') ? '' : 'chk-1', '_metadata'))
  const states = parseMetadata(file, path).operators.map(({coordinatorState}) => coordinatorState)
  for (const {data} of states.filter((state) => state.kind === 'inline')) {
    if (data.length === 0) continue
    const read = (changed: Buffer) => findingsOf({kind: 'inline', data: changed}, [])
    await fuzzBytes(data, 150, read, {expected: (found: unknown[]) => expect(found).not.toEqual([])})
  }
})

it('answers for any changed Java-serialized value', async () => {
  const {tables} = await open(at('sinks'), {stores: ['java-values/*']})
  for (const {value} of await recordsOf(tables[0])) {
    const isDecoded = (answer: string) => expect(answer).not.toContain('aced0005')
    await fuzzBytes(value, 40, (changed) => stringifyJson(javaDataOrBytes(changed)), {expected: isDecoded})
  }
})

it.each(['queries', 'compiled-queries'])('answers for a changed plan of %s', (name) => {
  const {operators} = parseMetadata(readFileSync(at(name, 'chk-1', '_metadata')), name)
  const value = {kind: 'sql', type: {kind: 'row', fields: [{kind: 'int'}]}} as const
  const read = (changed: Buffer) => {
    const matches = matchPlan(parsePlan(tried(() => JSON.parse(changed.toString())) ?? null, name), operators)
    return [...matches.values()].flatMap(({node}) =>
      ['accState', 'left-records', 'data-state'].flatMap(
        (state) => stateColumnsOf(node, {name: state, scope: 'keyed', stateType: 'value', value}).key?.[0]?.name ?? [],
      ),
    )
  }
  const expected = (keys: string[]) => expect(new Set(keys)).toEqual(new Set(['customer', 'item', 'id', 'refunded']))
  return fuzzBytes(readFileSync(at(`${name}-plan.json`)), 40, read, {expected})
})
