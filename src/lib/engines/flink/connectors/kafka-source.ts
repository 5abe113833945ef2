import type {Int64} from '../../../model/json.js'
import {valueAt} from '../../../model/records.js'
import type {Offset} from '../../../model/table.js'
import type {Input} from '../binary/input.js'
import type {Stream} from '../metadata/model.js'
import type {Part} from '../state/model.js'
import {exactly, insist, versioned, whole} from './framing.js'
import {enumeratorOf, SPLITS_STATE} from './sources.js'

export type KafkaSplit = Offset & {readonly stopOffset?: Int64}

export const LEGACY_SPLITS_STATE = 'topic-partition-offset-states'

const NO_OFFSET = -(2n ** 63n)
const TOPIC = /^[\w.-]{1,249}$/
const UNASSIGNED = 1

export const ELEMENT_READERS = new Map<string, (input: Input) => KafkaSplit>([
  [SPLITS_STATE, (input) => exactly(input.block(), (bytes) => versioned(bytes, readKafkaSplit))],
  [LEGACY_SPLITS_STATE, readLegacyKafkaSplit],
])

export async function kafkaOffsetsOf(part: Part): Promise<Offset[]> {
  const read = part.schema.scope === 'operator' ? ELEMENT_READERS.get(part.schema.name) : undefined
  const offsets: Offset[] = []
  if (!read) return offsets
  for await (const batch of part.scan()) {
    for (let index = 0; index < batch.count; index++) {
      const split = whole(valueAt(batch, index), read)
      if (!split) return offsets
      offsets.push({topic: split.topic, partition: split.partition, offset: split.offset})
    }
  }
  return offsets
}

/** Partitions that a Kafka source has found but given to no reader yet, so that they have no offset. */
export function unassignedPartitions(coordinatorState: Stream): string[] {
  const entries = enumeratorOf(coordinatorState, readEnumerator) ?? []
  return entries.flatMap(({topic, partition, status}) => (status === UNASSIGNED ? `${topic}:${partition}` : []))
}

/** Versions 0 and 1 list assigned partitions only. */
function readEnumerator(input: Input, version: number): {topic: string; partition: number; status: number}[] {
  insist(version === 2 || version === 3)
  const count = input.i32()
  const splitVersion = version === 3 ? input.i32() : undefined
  const entries = input.items(count, () => ({
    ...(splitVersion === undefined
      ? {topic: checkedTopic(input.utf()), partition: input.i32()}
      : versioned(input, readKafkaSplit, splitVersion)),
    status: input.i32(),
  }))
  input.bool()
  return entries
}

export function readKafkaSplit(input: Input, version: number): KafkaSplit {
  const [topic, partition, offset, stopOffset] = [checkedTopic(input.utf()), input.i32(), input.i64(), input.i64()]
  insist(version === 0 && partition >= 0)
  return {topic, partition, offset, stopOffset: stopOffset === NO_OFFSET ? undefined : stopOffset}
}

/** FlinkKafkaConsumer's: a partition as Kryo writes it, then the last offset that was emitted. */
export function readLegacyKafkaSplit(input: Input): KafkaSplit {
  const firstReference = (): void => insist(input.u8() === 1)
  input.varint32()
  firstReference()
  input.varint32()
  const partition = input.varint32() / 2
  firstReference()
  const topic = readKryoAscii(input)
  insist(Number.isInteger(partition))
  return {topic: checkedTopic(topic), partition, offset: input.i64()}
}

/** The last byte has its top bit set. Text of one character, or of 64 and more, has a length in front instead. */
function readKryoAscii(input: Input): string {
  const bytes = Buffer.from(input.slice(input.remaining - 8))
  if (bytes[0] & 0x80) return bytes.toString('latin1', bytes[0] & 0x40 ? 2 : 1)
  if (bytes.length > 0) bytes[bytes.length - 1] ^= 0x80
  return bytes.toString('latin1')
}

function checkedTopic(topic: string): string {
  insist(TOPIC.test(topic))
  return topic
}
