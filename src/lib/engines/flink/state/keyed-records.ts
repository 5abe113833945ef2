import {BatchBuilder} from '../../../model/batch-builder.js'
import {EMPTY} from '../../../model/bytes.js'
import {readInt64, toInt64, undecoded, type Int64, type Json} from '../../../model/json.js'
import type {RecordDetails} from '../../../model/records.js'
import {attempt, Input, Malformed} from '../binary/input.js'
import {eachCounted, eachJoined, type ListLayout} from '../binary/lists.js'
import {decoderOf, TTL_STAMP_BYTES} from '../types/decoders.js'
import {fixedSize} from '../types/describe.js'
import {isScalar, kryoTypesIn, scalar, type DataType} from '../types/model.js'
import type {Decoder} from '../types/scalars.js'
import type {Schema} from './model.js'

type DetailsReader = (input: Input) => RecordDetails | undefined

const SIGN_BIT = -(2n ** 63n)

/** Bytes of the key group that starts each key in the canonical and RocksDB formats. */
export function prefixBytesOf(maxParallelism: number): number {
  return maxParallelism <= 128 ? 1 : 2
}

/** Turns the stored entries of one keyed state, or one queue of timers, into records. */
export class KeyedRecords {
  readonly batch = new BatchBuilder()
  /** The heap entry whose map is being read. It may hold millions of pairs, so each is a step of its own. */
  openMap: {readonly key: Buffer; readonly details?: RecordDetails; pairsLeft: number} | undefined
  readonly holdsKryo: boolean
  private readonly input = new Input(EMPTY)
  private readonly readKey: Decoder
  private readonly readValue: Decoder
  private readonly readNamespace: DetailsReader
  private readonly readLastNamespace: DetailsReader
  private readonly readMapKey: Decoder | undefined
  private readonly readLastMapKey: Decoder | undefined
  private readonly namespaceBytes: number | undefined
  /** Flink adds the lengths of key and namespace to a key only where neither is fixed. */
  private readonly hasLengths: boolean
  private readonly showsNamespace: boolean
  private readonly isTimer: boolean
  private readonly isList: boolean
  private readonly stampBytes: number

  constructor({key = scalar('void'), namespace = scalar('void'), mapKey, value, stateType, hasTtl}: Schema) {
    this.holdsKryo = kryoTypesIn(key, namespace, mapKey, value).length > 0
    this.isTimer = stateType === 'timer'
    this.isList = stateType === 'list'
    this.stampBytes = hasTtl ? TTL_STAMP_BYTES : 0
    this.namespaceBytes = fixedSize(namespace)
    this.showsNamespace = !isPlaceholder(namespace)
    this.hasLengths = !this.isTimer && this.namespaceBytes === undefined && fixedSize(key) === undefined
    this.readKey = decoderOf(key)
    this.readValue = decoderOf(value)
    this.readNamespace = namespaceReader(namespace, false)
    this.readLastNamespace = namespaceReader(namespace, true)
    this.readMapKey = mapKey && decoderOf(mapKey)
    this.readLastMapKey = mapKey && decoderOf(mapKey, true)
  }

  /** An entry of the canonical or RocksDB format, with its key group already passed. Never throws on bad bytes. */
  addFramed(keys: Buffer, start: number, end: number, values: Buffer, valueStart: number, valueEnd: number): void {
    let timestamp: Int64 | null | undefined
    if (this.isTimer) {
      timestamp = end - start >= 8 ? unflip(keys, start) : null
      start = Math.min(start + 8, end)
    }
    if (this.readMapKey) valueStart = valueStart < valueEnd && values[valueStart] === 0 ? valueStart + 1 : valueEnd
    if (this.stampBytes > 0) {
      timestamp = valueEnd - valueStart >= TTL_STAMP_BYTES ? readInt64(values, valueStart) : null
      if (this.isList) timestamp = this.newestStamp(values, valueStart, valueEnd) ?? timestamp
      else if (timestamp !== null) valueStart += TTL_STAMP_BYTES
    }
    const input = this.input.reset(keys, start, end)
    let keyEnd = this.namespaceBytes === undefined ? -1 : end - this.namespaceBytes
    let details: RecordDetails | undefined
    if (keyEnd >= start && !this.readMapKey) {
      input.at = keyEnd
      if (this.showsNamespace) details = this.afterKey(input, 0)
    } else {
      // Where the key cannot be read, it runs to the end, so that records stay distinct.
      keyEnd = attempt(() => (this.readKey(input), input.at)) ?? end
      if (keyEnd < end) details = this.afterKey(input, keyEnd - start)
    }
    this.batch.addRanges(keys, start, keyEnd, values, valueStart, valueEnd, timestamp, details)
  }

  /**
   * Reads one entry of the heap format, or one pair of its map, and keeps it if `isWanted`. Returns whether the entry
   * is over. Changes nothing if it throws. With `endsInput` the value is the rest of the input, and is not read.
   */
  readHeapEntry(input: Input, isWanted: boolean, endsInput = false): boolean {
    const {bytes} = input
    if (this.isTimer) {
      const timestamp = unflip(bytes, input.skip(8))
      this.readTimer(input, isWanted, () => timestamp)
      return true
    }
    if (this.openMap && this.readMapKey) {
      const {key, details} = this.openMap
      const mapKey = this.readMapKey(input)
      const isNull = input.bool()
      const {start, end, stamp} = endsInput && !isNull ? this.passRest(input) : this.passValue(input, isNull)
      if (isWanted) this.batch.addRanges(key, 0, key.length, bytes, start, end, stamp, {...details, mapKey})
      if (--this.openMap.pairsLeft === 0) this.openMap = undefined
      return !this.openMap
    }
    const details = this.readNamespace(input)
    const keyStart = input.at
    this.readKey(input)
    const keyEnd = input.at
    if (this.readMapKey) {
      const pairsLeft = input.i32()
      if (pairsLeft < 0) throw new Malformed(`has a map of ${pairsLeft} entries`)
      if (pairsLeft > 0) this.openMap = {key: bytes.subarray(keyStart, keyEnd), details, pairsLeft}
      return !this.openMap
    }
    const {start, end, stamp} = endsInput
      ? this.passRest(input)
      : this.isList
        ? this.passList(input, eachCounted)
        : this.passValue(input, false)
    if (isWanted) this.batch.addRanges(bytes, keyStart, keyEnd, bytes, start, end, stamp, details)
    return true
  }

  /** The key of the heap entry that may start here. Undefined, or an error, where none does. */
  heapKey(input: Input): Buffer | undefined {
    if (this.isTimer) input.skip(8)
    else if (!this.showsNamespace && input.bytes[input.at] !== 0) return undefined
    else this.readNamespace(input)
    const start = input.at
    const key = this.readKey(input)
    // A text that reaches over the start of another entry holds that entry's empty namespace.
    return key === null || (typeof key === 'string' && key.includes('\0'))
      ? undefined
      : input.bytes.subarray(start, input.at)
  }

  /** Whether a pair of a heap map may start here. A text that reaches over another holds that one's length. */
  startsHeapPair(input: Input): boolean {
    const mapKey = this.readMapKey?.(input)
    return mapKey !== null && !(typeof mapKey === 'string' && /\p{Cc}/u.test(mapKey)) && input.u8() <= 1
  }

  /** A key and a namespace, and then whatever `timeOf` reads. */
  readTimer(input: Input, isWanted: boolean, timeOf: (input: Input) => Int64): void {
    const keyStart = input.at
    this.readKey(input)
    const keyEnd = input.at
    const details = this.readNamespace(input)
    const timestamp = timeOf(input)
    if (isWanted) this.batch.addRanges(input.bytes, keyStart, keyEnd, EMPTY, 0, 0, timestamp, details)
  }

  /** What cannot be read as a namespace and a map key is all shown as the namespace. */
  private afterKey(input: Input, keyBytes: number): RecordDetails | undefined {
    const start = input.at
    const read = attempt(() => {
      if (this.hasLengths) passLength(input, keyBytes)
      const namespaceStart = input.at
      const isLast = !this.hasLengths && !this.readLastMapKey
      const details = (isLast ? this.readLastNamespace : this.readNamespace)(input)
      if (this.hasLengths) passLength(input, input.at - namespaceStart)
      const mapKey = this.readLastMapKey && this.lastMapKey(input, this.readLastMapKey)
      input.expectEnd()
      return {details: mapKey === undefined ? details : {...details, mapKey}}
    })
    return read ? read.details : {namespace: undecoded(input.bytes.subarray(start, input.end))}
  }

  private lastMapKey(input: Input, read: Decoder): Json {
    const start = input.at
    const mapKey = attempt(() => read(input))
    if (mapKey !== undefined && input.remaining === 0) return mapKey
    input.at = start
    return undecoded(input.slice(input.remaining))
  }

  private passValue(input: Input, isNull: boolean): StoredValue {
    const hasStamp = this.stampBytes > 0
    if (isNull) return {start: input.at, end: input.at, stamp: hasStamp ? null : undefined}
    const stamp = hasStamp ? input.i64() : undefined
    const start = input.at
    this.readValue(input)
    return {start, end: input.at, stamp}
  }

  private passRest(input: Input): StoredValue {
    const hasStamp = this.stampBytes > 0
    const stamp = hasStamp && !this.isList ? input.i64() : undefined
    const start = input.skip(input.remaining)
    // Of a list that cannot be passed, only the first stamp is known.
    const firstStamp = hasStamp && this.isList ? new Input(input.bytes, start + 4, input.end).i64() : undefined
    return {start, end: input.end, stamp: stamp ?? firstStamp}
  }

  /** A list's stamp is that of its newest element. */
  private passList(input: Input, each: ListLayout): StoredValue {
    const start = input.at
    let newest: Int64 | null = null
    each(input, () => (newest = later(newest, this.passValue(input, false).stamp ?? null)))
    return {start, end: input.at, stamp: this.stampBytes > 0 ? newest : undefined}
  }

  private newestStamp(bytes: Buffer, start: number, end: number): Int64 | null | undefined {
    return attempt(() => this.passList(this.input.reset(bytes, start, end), eachJoined).stamp)
  }
}

interface StoredValue {
  readonly start: number
  readonly end: number
  readonly stamp: Int64 | null | undefined
}

/** A namespace that is the same for every entry. */
export function isPlaceholder(namespace: DataType): boolean {
  return isScalar(namespace, 'void', 'global-window')
}

function namespaceReader(type: DataType, endsInput: boolean): DetailsReader {
  if (isPlaceholder(type)) return (input) => void input.skip(1)
  if (isScalar(type, 'time-window')) return (input) => ({windowStart: input.i64(), windowEnd: input.i64()})
  const read = decoderOf(type, endsInput)
  return (input) => ({namespace: read(input)})
}

function passLength(input: Input, length: number): void {
  let rest = length
  do if (input.u8() !== (rest & 0xff)) throw new Malformed('has a key whose parts are not as long as it says')
  while ((rest >>>= 8) > 0)
}

/** A timer's time has its sign flipped, so that times sort as bytes. */
function unflip(bytes: Buffer, at: number): Int64 {
  return toInt64(bytes.readBigInt64BE(at) ^ SIGN_BIT)
}

function later(a: Int64 | null, b: Int64 | null): Int64 | null {
  return a === null || (b !== null && b > a) ? b : a
}
