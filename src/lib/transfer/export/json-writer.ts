import {viewOf} from '../../model/bytes.js'
import type {RecordBatch} from '../../model/records.js'
import {ByteSink} from '../../operations/records/byte-sink.js'
import type {Side} from '../../operations/records/codec-choice.js'
import {jsonLines} from '../../operations/records/json-lines.js'
import type {Matches} from '../../operations/records/query.js'
import {needsBytes} from '../exactness.js'
import {BYTES_FIELDS, formatStamp, STAMP_FIELD} from '../stamp.js'

/** The rows of `scan`, with what `import` needs added to each. In a list, each follows a comma. */
export function jsonEncoder(asList: boolean): (source: AsyncIterable<Matches>) => AsyncIterable<Buffer> {
  const sink = new ByteSink()
  return (source) => jsonLines(source, {asList, isContinued: true, sink, extend})
}

export async function* jsonList(items: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  // Held back, so that on a terminal the notes come before it.
  let opening = '['
  for await (const chunk of items) {
    if (opening) yield Buffer.from(opening)
    yield opening ? chunk.subarray(','.length) : chunk
    opening = ''
  }
  yield Buffer.from(`${opening}\n]\n`)
}

function extend(matches: Matches, sink: ByteSink): (index: number) => void {
  const {decoder, batch} = matches
  const stamp = Buffer.from(`,"${STAMP_FIELD}":"${formatStamp(decoder, batch.timestamps !== undefined)}"`)
  const [writeKey, writeValue] = [bytesWriter('key', matches, sink), bytesWriter('value', matches, sink)]
  return (index) => {
    writeKey?.(index)
    writeValue?.(index)
    sink.append(stamp)
  }
}

function bytesWriter(side: Side, {decoder, batch}: Matches, sink: ByteSink): ((index: number) => void) | undefined {
  const isNeeded = needsBytes(decoder, side)
  if (!isNeeded || decoder.lacks(side)) return undefined
  const [bytes, starts, ends] = columnOf(batch, side)
  const [name, view] = [Buffer.from(`,"${BYTES_FIELDS[side]}":`), viewOf(bytes)]
  return (index) => {
    if (!isNeeded(bytes, starts[index], ends[index])) return
    sink.append(name)
    sink.quotedHex(view, starts[index], ends[index])
  }
}

function columnOf(batch: RecordBatch, side: Side): [Buffer, Uint32Array, Uint32Array] {
  return side === 'key'
    ? [batch.keys, batch.keyStarts, batch.keyEnds]
    : [batch.values, batch.valueStarts, batch.valueEnds]
}
