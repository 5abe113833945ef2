import type {Cursor} from '../../bytes/cursor.js'
import type {Codec, Item} from '../../model/codec.js'
import type {Int64} from '../../model/json.js'
import {intCodec, longCodec, stringCodec} from '../basic.js'
import {windowedCodec} from '../serdes.js'
import {packedCodec, recordType, shown, unpacker, unpackSample, type ChooseInner, type Packing} from './packing.js'

/** The input record that last changed a result. */
type Origin = {readonly timestamp: Int64; readonly topic: string; readonly partition: number; readonly offset: Int64}

interface Buffered {
  readonly newValue: Buffer | null
  readonly oldValue: Buffer | null
  /** What was last sent downstream. Versions 0 and 1 do not record it. */
  readonly priorValue?: Buffer | null
  readonly bufferTime: Int64
  /** Absent in version 0. */
  readonly origin?: Origin
}

const NULL = -1
const SAME_AS_PRIOR = -2
/** How far a window's bounds may lie from the time of a record in it. */
const LONGEST_WINDOW_MS = 400 * 86_400_000

function nullable(cursor: Cursor, length = cursor.i32()): Buffer | null {
  return length === NULL ? null : cursor.slice(length)
}

function readOrigin(cursor: Cursor): Origin {
  const [timestamp, offset, topic, partition] = [cursor.i64(), cursor.i64(), cursor.block().toString(), cursor.i32()]
  const headers = cursor.i32()
  if (headers !== NULL) cursor.items(headers, () => [cursor.block(), nullable(cursor)])
  return {timestamp, topic, partition, offset}
}

const readChange = (cursor: Cursor): Pick<Buffered, 'oldValue' | 'newValue'> => ({
  oldValue: nullable(cursor),
  newValue: nullable(cursor),
})
const unpackChange = unpacker(readChange)

/** Versions 3 to 0. The header that names one is wrong in Kafka 2.4.0 to 2.5.0, so the first that fits exactly is taken. */
const VERSIONS = [
  (cursor: Cursor): Buffered => {
    const [origin, priorValue, length] = [readOrigin(cursor), nullable(cursor), cursor.i32()]
    const oldValue = length === SAME_AS_PRIOR ? priorValue : nullable(cursor, length)
    return {origin, priorValue, oldValue, newValue: nullable(cursor), bufferTime: cursor.i64()}
  },
  (cursor: Cursor) => {
    const [origin, change] = [readOrigin(cursor), unpackChange(cursor.block())]
    return change && {origin, ...change, priorValue: nullable(cursor), bufferTime: cursor.i64()}
  },
  (cursor: Cursor) => {
    const [bufferTime, origin, change] = [cursor.i64(), readOrigin(cursor), unpackChange(cursor.block())]
    return change && {bufferTime, origin, ...change}
  },
  (cursor: Cursor) => ({bufferTime: cursor.i64(), ...readChange(cursor)}),
].map((read) => unpacker<Buffered>(read))

function unpackBuffered(bytes: Buffer): Buffered | undefined {
  for (const unpack of VERSIONS) {
    const buffered = unpack(bytes)
    if (buffered) return buffered
  }
  return undefined
}

function valuesOf({newValue, oldValue, priorValue}: Buffered): Buffer[] {
  return [newValue, oldValue, priorValue].filter((value) => value !== null && value !== undefined)
}

/** The results that `suppress` holds back. Where the name proves nothing, only the present version counts. */
export function suppressBuffer(isKnownByName: boolean): Packing {
  return async (sample, choose) => {
    const values = unpackSample(sample.value, isKnownByName ? unpackBuffered : VERSIONS[0])
    if (!values) return undefined
    const inner = await choose('value', values.flatMap(valuesOf))
    return {key: await keyCodec(sample.key, sample.value, choose), value: bufferedCodec(inner)}
  }
}

/** Nothing marks a windowed key, except that it ends in times near that of its record. */
async function keyCodec(keys: readonly Item[], values: readonly Item[], choose: ChooseInner): Promise<Codec> {
  const times = values.map(({bytes}) => unpackBuffered(bytes)).map((it) => it?.origin?.timestamp ?? it?.bufferTime)
  const endInTimes = (count: number): boolean =>
    keys.every(({bytes}, row) => {
      if (bytes.length <= 8 * count) return false
      const time = Number(bytes.readBigInt64BE(bytes.length - 8 * count))
      return times[row] === undefined || (time >= 0 && Math.abs(time - Number(times[row])) < LONGEST_WINDOW_MS)
    })
  const count = endInTimes(1) ? 1 + Number(endInTimes(2)) : 0
  const inner = await choose(
    'key',
    keys.map(({bytes}) => bytes.subarray(0, bytes.length - 8 * count)),
  )
  if (count === 0) return inner
  const windowed =
    count === 1
      ? windowedCodec('time-windowed', ['windowStart'], inner)
      : windowedCodec('session-windowed', ['sessionEnd', 'sessionStart'], inner)
  return {...windowed, lookup: inner.lookup && 'scan', innerKey: {field: 'key'}}
}

function bufferedCodec(inner: Codec): Codec {
  const [value, time] = [inner.type, longCodec.type]
  const origin = recordType({timestamp: time, topic: stringCodec.type, partition: intCodec.type, offset: time})
  return packedCodec(
    {
      name: 'suppress',
      type: recordType({newValue: value, oldValue: value, priorValue: value, bufferTime: time, input: origin}),
      unpack: unpackBuffered,
      inner: (buffered) => valuesOf(buffered).map((bytes) => [inner, bytes]),
      show: ({newValue, oldValue, priorValue = null, bufferTime, origin: input = null}) => ({
        newValue: shown(inner, newValue),
        oldValue: shown(inner, oldValue),
        priorValue: shown(inner, priorValue),
        bufferTime,
        input,
      }),
    },
    [inner],
  )
}
