import {BatchBuilder} from '../../../model/batch-builder.js'
import {StatectlError} from '../../../model/errors.js'
import {sum} from '../../../model/quantities.js'
import type {RecordBatch} from '../../../model/records.js'
import {spanFinder, type Span} from '../binary/blocks.js'
import {blame, Input, Malformed, Opaque} from '../binary/input.js'
import {requireFit} from '../kryo/decoder.js'
import type {OperatorHandle} from '../metadata/model.js'
import {decoderOf} from '../types/decoders.js'
import {kryoTypesIn, scalar} from '../types/model.js'
import type {Headers} from './header.js'
import type {Part, Schema, Source} from './model.js'
import {keylessBatches, privateSource, readSpans} from './raw-source.js'
import type {Streams} from './streams.js'

/** The lists and broadcast maps of one subtask. */
export function openOperatorState(handle: OperatorHandle, streams: Streams, headers: Headers): Promise<Source> {
  const offsets = handle.states.flatMap((state) => state.offsets)
  return streams.use(handle.stream, async (file) => {
    const {schemas, isCompressed} = await headers.read(file, offsets, 'operator')
    const spanAt = spanFinder(offsets, file.bytes)
    const read = (spans: readonly Span[]): AsyncGenerator<Buffer> =>
      readSpans(streams, handle.stream, spans, isCompressed)
    const parts = handle.states.map((state): Part => {
      const schema = schemas.find(({name, scope}) => {
        return name === state.name && (scope === 'broadcast') === (state.distribution === 'broadcast')
      })
      if (!schema) throw new Malformed(`has a header that lacks the state "${state.name}"`)
      const spans = state.offsets.map(spanAt)
      return {
        schema,
        format: 'operator',
        bytes: sum(spans, ({start, end}) => Math.max(end - start, 0)),
        scan: () =>
          schema.scope === 'broadcast'
            ? broadcastBatches(read(spans), schema, file.address)
            : keylessBatches(read(spans)),
      }
    })
    return {parts, check: () => checkParts(parts)}
  })
}

export async function openRawOperatorState(handle: OperatorHandle, streams: Streams): Promise<Source> {
  const offsets = handle.states.flatMap((state) => state.offsets)
  const spanAt = await streams.use(handle.stream, async ({bytes}) => spanFinder(offsets, bytes))
  return privateSource('(raw operator state)', streams, handle.stream, offsets.map(spanAt))
}

async function* broadcastBatches(
  maps: AsyncIterable<Buffer>,
  {key = scalar('void'), value}: Schema,
  address: string,
): AsyncGenerator<RecordBatch> {
  const [readKey, readValue, readLastValue] = [decoderOf(key), decoderOf(value), decoderOf(value, true)]
  const kryo = kryoTypesIn(key, value).at(0)?.setting
  const batch = new BatchBuilder()
  try {
    for await (const bytes of maps) {
      requireFit(kryo, () => {
        const trial = new Input(bytes)
        trial.list(() => void [readKey(trial), readValue(trial)])
        trial.expectEnd()
      })
      const input = new Input(bytes)
      const count = input.i32()
      input.at = input.skip(count)
      for (let left = count; left > 0; left--) {
        const keyStart = input.at
        readKey(input)
        const valueStart = input.at
        ;(left === 1 ? readLastValue : readValue)(input)
        batch.addRanges(bytes, keyStart, valueStart, bytes, valueStart, input.at)
        if (batch.full) yield batch.take()
      }
      input.expectEnd()
    }
  } catch (error) {
    if (!(error instanceof Opaque)) throw blame(address, error)
    throw new StatectlError(
      'PARTIAL',
      `broadcast entries have no length, so the first ${error.message} hides the rest`,
      {
        hint: kryo?.advice() ?? "Flink's State Processor API can read them, given the job's classes.",
      },
    )
  } finally {
    if (batch.count > 0) yield batch.take()
  }
}

async function checkParts(parts: readonly Part[]): Promise<void> {
  for (const part of parts) {
    try {
      for await (const batch of part.scan()) void batch
    } catch (error) {
      if (!(error instanceof StatectlError && error.code === 'PARTIAL')) throw error
    }
  }
}
