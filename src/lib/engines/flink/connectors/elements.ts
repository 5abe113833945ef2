import type {Input} from '../binary/input.js'
import type {Schema} from '../state/model.js'
import {describeType} from '../types/describe.js'
import {isScalar} from '../types/model.js'
import {readDebeziumOffset} from './cdc-offsets.js'
import {readCdcSplit} from './cdc-splits.js'
import {readCommitter} from './committables.js'
import {readBucket} from './file-sink.js'
import {readFileSplit} from './file-source.js'
import {anyOf, exactly, versioned, whole, type VersionedReader} from './framing.js'
import {readKafkaWriter, readOldProducer, readOldProducerHint} from './kafka-sink.js'
import {LEGACY_SPLITS_STATE, readKafkaSplit, readLegacyKafkaSplit} from './kafka-source.js'
import type {Reading} from './model.js'
import {readSequenceSplit, SPLITS_STATE} from './sources.js'

type ElementReader = (input: Input) => Reading

/** Kafka's offsets are reported apart, for every engine alike. */
const readKafka: VersionedReader<Reading> = (input, version) => ({value: readKafkaSplit(input, version), findings: []})

/** Lists of `byte[]`, by the names that Flink and the connectors give them. */
const BYTES_READERS = new Map<string, ElementReader>([
  [SPLITS_STATE, wrapped(readKafka, readCdcSplit, readFileSplit, readSequenceSplit)],
  ['writer_raw_states', wrapped(readBucket, readKafkaWriter)],
  ['streaming_committer_raw_states', wrapped(readCommitter)],
  ['bucket-states', wrapped(readBucket)],
  ['offset-states', readDebeziumOffset],
])

/** Reads an element of an operator's list, if a connector has such a list. It gives undefined for what is not theirs. */
export function elementReaderFor(schema: Schema): ((element: Buffer) => Reading | undefined) | undefined {
  const read = schema.scope === 'operator' ? readerOf(schema) : undefined
  return read && ((element) => whole(element, read))
}

function readerOf({name, value}: Schema): ElementReader | undefined {
  if (name === LEGACY_SPLITS_STATE) return (input) => ({value: readLegacyKafkaSplit(input), findings: []})
  if (isScalar(value, 'bytes')) {
    const read = BYTES_READERS.get(name)
    return read && ((input) => exactly(input.block(), read))
  }
  const serializer = describeType(value)
  if (name === 'state' && serializer.includes('TwoPhaseCommitSinkFunction$StateSerializer')) return readOldProducer
  return serializer.includes('NextTransactionalIdHintSerializer') ? readOldProducerHint : undefined
}

function wrapped(...readers: VersionedReader<Reading>[]): ElementReader {
  const read = anyOf(...readers)
  return (input) => versioned(input, read)
}
