import {isUtf8} from 'node:buffer'
import {jsonCodec, stringCodec} from '../../../codecs/basic.js'
import {ANY, type Codec} from '../../../model/codec.js'
import {unless} from '../../../model/errors.js'
import {RawJson, readInt64} from '../../../model/json.js'
import type {StateRecord} from '../../../model/records.js'
import type {Table} from '../../../model/table.js'
import {typedKeyCodec} from './keys.js'

const TIME_BYTES = 8
const ARROW_START = Buffer.from([0xff, 0xff, 0xff, 0xff])

export interface Encoding {
  readonly traits: Pick<Table, 'kind' | 'order' | 'keyCodec' | 'valueCodec'>
  /** Moves a window's bounds out of the stored key. */
  readonly toRecord: (stored: StateRecord) => StateRecord
}

/** Nothing records which operator owns a namespace, so its entries are watched for the shape that they all share. */
export class EncodingSurvey {
  private isWindow = true
  private isAccumulator: boolean
  private hasTypedKey = false
  private hasArrowValue = false

  constructor(namespace: string) {
    this.isAccumulator = namespace.startsWith('window:')
  }

  observe({key, value}: StateRecord): void {
    this.hasTypedKey ||= typedKeyCodec.decode(key) !== undefined
    this.isAccumulator &&= hasUserKeyAfter(key, 2 * TIME_BYTES)
    if (!this.isWindow) return
    const isArrow = startsLikeArrow(value)
    this.hasArrowValue ||= isArrow
    const isAggregate = value.includes('"count"') && (value.includes('"kind"') || value.includes('"is_float"'))
    this.isWindow = !this.hasTypedKey && hasUserKeyAfter(key, TIME_BYTES) && (isArrow || isAggregate)
  }

  async encoding(): Promise<Encoding> {
    if (this.isAccumulator) return windowed(true, jsonCodec)
    if (this.isWindow) return windowed(false, this.hasArrowValue ? await jsonOrArrowCodec() : jsonCodec)
    const codecs = this.hasTypedKey && {keyCodec: typedKeyCodec, valueCodec: jsonCodec}
    return {traits: {kind: 'key-value', order: 'key', ...codecs}, toRecord: (stored) => stored}
  }
}

function windowed(hasEnd: boolean, valueCodec: Codec): Encoding {
  return {
    traits: {kind: 'window', order: 'stored', keyCodec: stringCodec, valueCodec},
    toRecord: ({key, ...rest}) => ({
      key: key.subarray(hasEnd ? 2 * TIME_BYTES : TIME_BYTES),
      windowStart: readInt64(key, 0),
      ...(hasEnd && {windowEnd: readInt64(key, TIME_BYTES)}),
      ...rest,
    }),
  }
}

/** Older builds kept a window's aggregate as an Arrow stream of one row. */
async function jsonOrArrowCodec(): Promise<Codec> {
  const {objectReader, readArrowStream} = await import('../../../codecs/arrow/stream.js')
  return {
    name: 'window aggregate',
    family: 'format',
    type: ANY,
    decode(bytes) {
      if (!startsLikeArrow(bytes)) return jsonCodec.decode(bytes)
      return unless(['DAMAGED', 'UNSUPPORTED'], () => {
        const {names, batches} = readArrowStream(bytes, {file: 'a window', part: 'its value'})
        const [only, ...more] = batches.filter(({rows}) => rows > 0)
        return only?.rows === 1 && more.length === 0 ? new RawJson(objectReader(names, only.columns)(0)) : undefined
      })
    },
  }
}

function hasUserKeyAfter(key: Buffer, start: number): boolean {
  return key.length >= start && isUtf8(key.subarray(start))
}

function startsLikeArrow(value: Buffer): boolean {
  return ARROW_START.equals(value.subarray(0, ARROW_START.length))
}
