import type {Codec} from '../../model/codec.js'
import {ANY} from '../../model/codec.js'
import {unless} from '../../model/errors.js'
import {intCodec, longCodec, misfit, stringCodec} from '../basic.js'
import {encodePart} from '../serdes.js'
import {packedCodec, recordType, shown, typedFields, unpacker, unpackSample, type Packing} from './packing.js'

/** By the byte that marks each. */
const SIDES = ['right', 'left']
const VARIABLE_LIST = 1

const unpackWaitingKey = unpacker((cursor) => {
  const [timestamp, side, key] = [cursor.i64(), cursor.u8(), cursor.slice(cursor.remaining)]
  return side < SIDES.length ? {timestamp, side, key} : undefined
})

const unpackWaitingValues = unpacker((cursor) => {
  const items = cursor.u8() === VARIABLE_LIST ? cursor.list(() => cursor.block()) : []
  const fits = items.length > 0 && items.every((item) => item[0] < SIDES.length)
  return fits ? items.map((item) => ({side: item[0], value: item.subarray(1)})) : undefined
})

/** The records of a left or outer join of streams that still wait for a partner. Each side has a serde of its own. */
export const outerJoin: Packing = async (sample, choose) => {
  const keys = unpackSample(sample.key, unpackWaitingKey)
  const values = unpackSample(sample.value, unpackWaitingValues)?.flat()
  if (!keys || !values) return undefined
  const partsOf = (wanted: number): Buffer[] => values.flatMap(({side, value}) => (side === wanted ? [value] : []))
  const key = await choose(
    'key',
    keys.map(({key}) => key),
  )
  const bySide = [await choose('value', partsOf(0)), await choose('value', partsOf(1))]
  return {key: waitingKeyCodec(key), value: waitingValuesCodec(bySide)}
}

function waitingKeyCodec(inner: Codec): Codec {
  return {
    ...packedCodec(
      {
        name: 'outer-join',
        type: recordType({key: inner.type, side: stringCodec.type, timestamp: longCodec.type}),
        unpack: unpackWaitingKey,
        inner: ({key}) => [[inner, key]],
        show: ({key, side, timestamp}) => ({key: shown(inner, key), side: SIDES[side], timestamp}),
      },
      [inner],
    ),
    innerKey: {field: 'key'},
    encode(text) {
      const {key, side, timestamp} = typedFields(text, ['key', 'side', 'timestamp'])
      const mark = SIDES.findIndex((name) => name === side)
      if (mark < 0) throw misfit(text, 'a key whose side is "left" or "right"')
      return Buffer.concat([encodePart(longCodec, timestamp), Buffer.of(mark), encodePart(inner, key)])
    },
  }
}

function waitingValuesCodec(bySide: readonly Codec[]): Codec {
  return packedCodec(
    {
      name: 'outer-join',
      type: {kind: 'list', item: ANY},
      unpack: unpackWaitingValues,
      inner: (items) => items.map(({side, value}) => [bySide[side], value]),
      show: (items) => items.map(({side, value}) => shown(bySide[side], value)),
    },
    bySide.toReversed(),
  )
}

const INSTRUCTIONS = [
  'DELETE_KEY_NO_PROPAGATE',
  'DELETE_KEY_AND_PROPAGATE',
  'PROPAGATE_NULL_IF_NO_FK_VAL_AVAILABLE',
  'PROPAGATE_ONLY_IF_FK_VAL_AVAILABLE',
]
const NO_HASH = 0x80
const HASH_BYTES = 16

const unpackCombinedKey = unpacker((cursor) => ({foreign: cursor.block(), primary: cursor.slice(cursor.remaining)}))

/** Version 1, of Kafka 3.4, added the partition. */
const unpackSubscription = unpacker((cursor) => {
  const [first, instruction] = [cursor.u8(), INSTRUCTIONS.at(cursor.u8())]
  const version = first & ~NO_HASH
  if (version > 1 || instruction === undefined) return undefined
  const hash = first & NO_HASH ? null : cursor.slice(HASH_BYTES)
  const primary = cursor.slice(cursor.remaining - 4 * version)
  return {instruction, hash, primary, partition: version === 1 ? cursor.i32() : null}
})

/** Which rows of a foreign-key join's left table follow which row of its right one. */
export const subscriptions: Packing = async (sample, choose) => {
  const keys = unpackSample(sample.key, unpackCombinedKey)
  if (!keys || !unpackSample(sample.value, unpackSubscription)) return undefined
  const foreign = await choose(
    'key',
    keys.map((key) => key.foreign),
  )
  const primary = await choose(
    'key',
    keys.map((key) => key.primary),
  )
  return {key: combinedKeyCodec(foreign, primary), value: subscriptionCodec(primary)}
}

function combinedKeyCodec(foreign: Codec, primary: Codec): Codec {
  const withLength = (bytes: Buffer): Buffer => Buffer.concat([encodePart(intCodec, bytes.length), bytes])
  return {
    ...packedCodec(
      {
        name: 'subscription',
        type: recordType({foreignKey: foreign.type, primaryKey: primary.type}),
        unpack: unpackCombinedKey,
        inner: (key) => [
          [foreign, key.foreign],
          [primary, key.primary],
        ],
        show: (key) => ({foreignKey: shown(foreign, key.foreign), primaryKey: shown(primary, key.primary)}),
      },
      [foreign, primary],
    ),
    innerKey: {
      field: 'foreignKey',
      prefixOf: (text) => foreign.encode && unless(['USAGE'], () => withLength(foreign.encode!(text))),
    },
    encode(text) {
      const {foreignKey, primaryKey} = typedFields(text, ['foreignKey', 'primaryKey'])
      return Buffer.concat([withLength(encodePart(foreign, foreignKey)), encodePart(primary, primaryKey)])
    },
  }
}

function subscriptionCodec(primary: Codec): Codec {
  const text = stringCodec.type
  return packedCodec(
    {
      name: 'subscription',
      type: recordType({primaryKey: primary.type, primaryPartition: intCodec.type, instruction: text, hash: text}),
      unpack: unpackSubscription,
      inner: (value) => [[primary, value.primary]],
      show: (value) => ({
        primaryKey: shown(primary, value.primary),
        primaryPartition: value.partition,
        instruction: value.instruction,
        hash: value.hash && value.hash.toString('hex'),
      }),
    },
    [primary],
  )
}
