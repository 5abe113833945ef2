import {EMPTY} from '../../../model/bytes.js'
import type {RecordBatch} from '../../../model/records.js'
import type {Feed} from '../binary/feed.js'
import {attempt, Input, Malformed, Opaque} from '../binary/input.js'
import {join} from '../binary/output.js'
import {GroupWalk} from '../state/group-formats.js'
import type {Header} from '../state/header.js'
import {kryoTypesOf, type EntrySink, type Schema} from '../state/model.js'
import {decoderOf, TTL_STAMP_BYTES} from '../types/decoders.js'
import {fixedSize} from '../types/describe.js'
import {scalar, type DataType} from '../types/model.js'

type Convert = (input: Input, emit?: (key: Buffer, value: Buffer) => void) => void

const TIME_BYTES = 8
const LIST_DELIMITER = Buffer.from(',')

/** Turns the heap format into canonical entries. Unlike a scan it guesses at no entry's end, and holds a key group whole. */
export class HeapEntries extends GroupWalk {
  private readonly converters: readonly Convert[]

  constructor(
    header: Header,
    private readonly sink: EntrySink,
  ) {
    super(header, undefined)
    this.converters = header.schemas.map(converterOf)
  }

  // eslint-disable-next-line require-yield -- Its entries go to the sink.
  async *group(group: number, stored: Feed): AsyncGenerator<RecordBatch> {
    if ((await stored.take((input) => input.i32())) !== group) throw new Malformed(`lacks key group ${group}`)
    const feed = this.header.isCompressed ? stored.uncompressed() : stored
    const sections: Buffer[] = []
    do sections.push(await feed.rest())
    while (await feed.nextSection())
    const bytes = sections.length === 1 ? sections[0] : join(sections)
    const kryo = this.header.schemas.flatMap(kryoTypesOf).at(0)
    const fits = (): boolean => attempt(() => (this.convert(bytes, group), true)) ?? false
    try {
      if (kryo && !fits()) kryo.setting.guessAgain(fits)
      this.convert(bytes, group, this.sink)
    } catch (error) {
      // Bytes that do not fit the classes say nothing against the file.
      throw kryo && error instanceof Malformed ? new Opaque('Kryo value that does not fit its classes') : error
    }
  }

  private convert(bytes: Buffer, group: number, sink?: EntrySink): void {
    const input = new Input(bytes)
    const met = new Set<number>()
    while (input.remaining > 0) {
      const [state, count] = [this.checkedState(input.u16()), input.i32()]
      if (count < 0 || count > input.remaining || met.has(state))
        throw new Malformed(`has a broken list of entries in key group ${group}`)
      met.add(state)
      const emit =
        sink && ((key: Buffer, value: Buffer): void => sink(state, group, key, 0, key.length, value, 0, value.length))
      for (let left = count; left > 0; left--) this.converters[state](input, emit)
    }
    if (met.size < this.converters.length) throw new Malformed(`lacks some of its states in key group ${group}`)
  }
}

function converterOf({
  key = scalar('void'),
  namespace = scalar('void'),
  mapKey,
  value,
  stateType,
  hasTtl,
}: Schema): Convert {
  const [takeKey, takeNamespace] = [takerOf(key), takerOf(namespace)]
  if (stateType === 'timer') {
    return (input, emit) => {
      const start = input.skip(TIME_BYTES)
      takeKey(input)
      takeNamespace(input)
      emit?.(input.bytes.subarray(start, input.at), EMPTY)
    }
  }
  const [takeValue, takeMapKey] = [takerOf(value, hasTtl ? TTL_STAMP_BYTES : 0), mapKey && takerOf(mapKey)]
  // Flink adds the lengths of key and namespace only where neither is fixed.
  const sized =
    fixedSize(key) === undefined && fixedSize(namespace) === undefined ? withLength : (bytes: Buffer): Buffer => bytes
  return (input, emit) => {
    const inNamespace = takeNamespace(input)
    const entryKey = join(sized(takeKey(input)), sized(inNamespace))
    if (takeMapKey) {
      input.list(() => {
        const ofPair = join(entryKey, takeMapKey(input))
        const start = input.at
        if (!input.bool()) takeValue(input)
        emit?.(ofPair, input.bytes.subarray(start, input.at))
      })
    } else if (stateType === 'list') {
      const elements = input.list(() => takeValue(input))
      if (elements.length > 0)
        emit?.(entryKey, join(elements.flatMap((element) => [LIST_DELIMITER, element])).subarray(1))
    } else {
      const stored = takeValue(input)
      emit?.(entryKey, stored)
    }
  }
}

/** Gives the bytes of the next value. */
function takerOf(type: DataType, stampBytes = 0): (input: Input) => Buffer {
  const read = decoderOf(type)
  return (input) => {
    const start = input.skip(stampBytes)
    read(input)
    return input.bytes.subarray(start, input.at)
  }
}

function withLength(bytes: Buffer): Buffer {
  const digits = [bytes.length & 0xff]
  for (let rest = bytes.length >>> 8; rest > 0; rest >>>= 8) digits.push(rest & 0xff)
  return join(bytes, Buffer.from(digits))
}
