import type {Int64} from '../../../model/json.js'
import {valueAt} from '../../../model/records.js'
import type {Offset} from '../../../model/table.js'
import {attempt, Input, Malformed} from '../binary/input.js'
import type {Stream} from '../metadata/model.js'
import type {Part} from './model.js'

export type KafkaSplit = Offset & {readonly stopOffset?: Int64}

const NO_OFFSET = -(2n ** 63n)
const TOPIC = /^[\w.-]{1,249}$/
const UNASSIGNED = 1

const SPLIT_READERS = new Map([
  ['SourceReaderState', readSplitElement],
  ['topic-partition-offset-states', readLegacyElement],
])

/**
 * Reads an element of an operator's list, if the list has the name that a Kafka source gives it.
 * Other sources use the same name, so an element counts only if it decodes to its exact length.
 */
export function splitReaderFor(stateName: string): ((element: Buffer) => KafkaSplit | undefined) | undefined {
  const read = SPLIT_READERS.get(stateName)
  return read && ((element) => whole(element, read))
}

export async function kafkaOffsetsOf(part: Part): Promise<Offset[]> {
  const read = part.schema.scope === 'operator' ? splitReaderFor(part.schema.name) : undefined
  const offsets: Offset[] = []
  if (!read) return offsets
  for await (const batch of part.scan()) {
    for (let index = 0; index < batch.count; index++) {
      const split = read(valueAt(batch, index))
      if (!split) return offsets
      offsets.push({topic: split.topic, partition: split.partition, offset: split.offset})
    }
  }
  return offsets
}

/** Partitions that a Kafka source has found but given to no reader yet, so that they have no offset. */
export function unassignedPartitions(coordinatorState: Stream): string[] {
  if (coordinatorState.kind !== 'inline') return []
  const entries = whole(coordinatorState.data, (input) => {
    input.expect(1, 'a source coordinator')
    const version = input.i32()
    return whole(input.block(), (payload) => readEnumerator(payload, version))
  })
  return (entries ?? []).flatMap(({topic, partition, status}) => (status === UNASSIGNED ? `${topic}:${partition}` : []))
}

/** Versions 0 and 1 list assigned partitions only. */
function readEnumerator(input: Input, version: number): {topic: string; partition: number; status: number}[] {
  if (version !== 2 && version !== 3) return []
  const count = input.i32()
  if (version === 3) input.i32()
  const entries = input.items(count, () => ({
    ...(version === 2
      ? {topic: checkedTopic(input.utf()), partition: input.i32()}
      : readSplit(new Input(input.block()))),
    status: input.i32(),
  }))
  input.bool()
  return entries
}

function readSplitElement(input: Input): KafkaSplit {
  if (input.i32() !== input.remaining || input.i32() !== 0 || input.i32() !== input.remaining) throw notASplit()
  return readSplit(input)
}

function readSplit(input: Input): KafkaSplit {
  const [topic, partition, offset, stopOffset] = [checkedTopic(input.utf()), input.i32(), input.i64(), input.i64()]
  if (partition < 0) throw notASplit()
  return {topic, partition, offset, stopOffset: stopOffset === NO_OFFSET ? undefined : stopOffset}
}

/** FlinkKafkaConsumer's: a partition as Kryo writes it, then the last offset that was emitted. */
function readLegacyElement(input: Input): KafkaSplit {
  const firstReference = (): void => {
    if (input.u8() !== 1) throw notASplit()
  }
  input.varint32()
  firstReference()
  input.varint32()
  const partition = input.varint32() / 2
  firstReference()
  const topic = readKryoAscii(input)
  if (!Number.isInteger(partition)) throw notASplit()
  return {topic: checkedTopic(topic), partition, offset: input.i64()}
}

/** The last byte has its top bit set. Text of one character, or of 64 and more, has a length in front instead. */
function readKryoAscii(input: Input): string {
  const bytes = Buffer.from(input.slice(input.remaining - 8))
  if (bytes[0] & 0x80) return bytes.toString('latin1', bytes[0] & 0x40 ? 2 : 1)
  if (bytes.length > 0) bytes[bytes.length - 1] ^= 0x80
  return bytes.toString('latin1')
}

function whole<T>(bytes: Buffer, read: (input: Input) => T): T | undefined {
  const input = new Input(bytes)
  const value = attempt(() => read(input))
  return input.remaining === 0 ? value : undefined
}

function checkedTopic(topic: string): string {
  if (!TOPIC.test(topic)) throw notASplit()
  return topic
}

function notASplit(): Malformed {
  return new Malformed('is not a Kafka split')
}
