// Strings that are not valid Unicode. No two may be spelled alike.
import {expect, it} from 'vitest'
import {Input} from '../../src/lib/engines/flink/binary/input.js'
import {encodeKey, keySchemeOf} from '../../src/lib/engines/flink/types/keys.js'
import {sqlDecoder} from '../../src/lib/engines/flink/types/sql-data.js'
import type {SqlType} from '../../src/lib/engines/flink/types/sql-types.js'
import {printable} from '../../src/lib/ui/terminal.js'
import {codecNamed} from '../codecs/support.js'
import {fileWith} from '../transfer/support.js'
import {framed, handle, keyed, LONG, oneValue, state, STRING} from './states.js'
import {scanned} from './support.js'
import {block, bytes, i32, i64, u8, utf} from './synthetic.js'

const STRINGS = [
  ['61fe', {$hex: '61fe'}],
  ['61ff', {$hex: '61ff'}],
  ['efbfbd', '\ufffd'],
] as const

it.each(STRINGS)('shows the SQL key %s exactly, and finds it as it is shown', (hex, shown) => {
  const type = {kind: 'row', fields: [{kind: 'string'}]} as SqlType
  const slot = Buffer.alloc(8).fill(0x80 + hex.length / 2, 7)
  slot.write(hex, 'hex')
  const key = block(bytes(i64(0), slot))
  const scheme = keySchemeOf({kind: 'sql', type})!
  expect(sqlDecoder(type)(new Input(key))).toEqual([shown])
  expect(encodeKey(scheme, JSON.stringify([shown]))).toEqual(key)
  expect(encodeKey(scheme, '["\\ud800"]')).not.toEqual(key)
})

it.each(['canonical', 'heap'] as const)('keeps the keys of an Avro map apart in %s state', async (format) => {
  const schema = {type: 'record', name: 'R', fields: [{name: 'm', type: {type: 'map', values: 'string'}}]}
  const snapshot = utf('org.apache.flink.formats.avro.typeutils.AvroSerializerSnapshot')
  const entries = STRINGS.map(([hex]) => Array(2).fill(block(Buffer.from(hex, 'hex'))))
  const value = bytes(u8(STRINGS.length), entries, u8(0))
  const {rows} = await scanned(oneValue(bytes(snapshot, i32(2), utf('R'), utf(JSON.stringify(schema))), value, format))
  expect(rows[0].value.m).toEqual({
    '{"$hex":"61fe"}': {$hex: '61fe'},
    '{"$hex":"61ff"}': {$hex: '61ff'},
    '\ufffd': '\ufffd',
  })
})

it('spells half of a surrogate pair in a table, and finds it as JSON spells it', async () => {
  const half = (low: number) => Buffer.of(2, 0x80 | low, 0xb0, 3, 0)
  const snapshot = keyed(handle(STRING, [state('s', LONG)], framed([0, 1].map((low) => [half(low), i64(low)]))))
  expect((await scanned(snapshot, {}, '"\\ud801"')).rows).toMatchObject([{key: '\ud801', value: 1}])
  expect(printable('\ud801 😀')).toBe('\\ud801 😀')
})

it.each(['proto2', 'proto3'])('does not decode a string of %s that is not UTF-8', async (syntax) => {
  const file = fileWith('key.proto', `syntax = "${syntax}"; message Key { optional string id = 1; }`)
  const codec = await codecNamed(`protobuf:${file}#Key`)
  const decoded = ['0a026162', '0a0261ff'].map((hex) => codec.decode(Buffer.from(hex, 'hex')))
  expect(decoded).toEqual([{id: 'ab'}, undefined])
})
