import {isPlainJson} from '../../bytes/plain-json.js'
import {viewOf} from '../../model/bytes.js'
import {stringifyJson} from '../../model/json.js'
import type {RecordBatch} from '../../model/records.js'
import {ByteSink} from './byte-sink.js'
import type {Side} from './codec-choice.js'
import type {Matches} from './query.js'
import type {RowDecoder} from './row-decoder.js'

// Small enough to stay in the processor's cache, large enough that system calls do not count.
const CHUNK_BYTES = 256 << 10
const VALUE = Buffer.from(',"value":')
const TIMESTAMP = Buffer.from(',"timestamp":')

export interface LineOptions {
  readonly asList?: boolean
  /** Items of the list come before these, so the first needs its comma too. */
  readonly isContinued?: boolean
  /** To use again. */
  readonly sink?: ByteSink
  /** Gives, for each batch, what writes more fields at the end of a row, each after a comma. */
  readonly extend?: (matches: Matches, sink: ByteSink) => (index: number) => void
}

/**
 * Prints what `RowDecoder.row` would give, straight from the batch's bytes wherever that can be done.
 * The lines are NDJSON, or with `asList` the items of a JSON list. A chunk is valid until the next is asked for.
 */
export async function* jsonLines(
  matches: AsyncIterable<Matches>,
  {asList = false, isContinued = false, sink = new ByteSink(), extend}: LineOptions = {},
): AsyncGenerator<Buffer> {
  let isFirst = !isContinued
  for await (const {decoder, batch} of matches) {
    const writer = new BatchWriter(sink, decoder, batch, asList, extend?.({decoder, batch}, sink))
    if (asList && isFirst) sink.text('\n')
    for (let index = 0; index < batch.count;) {
      index = writer.writeFrom(index, isFirst)
      isFirst = false
      yield sink.drain()
    }
  }
}

class BatchWriter {
  private readonly opening: Buffer
  private readonly ending: Buffer
  /** The last fields of a row that has no details. */
  private readonly plainFields: Buffer
  private readonly separator: Buffer | undefined
  private readonly keyView: DataView
  private readonly valueView: DataView

  constructor(
    private readonly sink: ByteSink,
    private readonly decoder: RowDecoder,
    private readonly batch: RecordBatch,
    asList: boolean,
    private readonly writeMore?: (index: number) => void,
  ) {
    const {application, store, partition, kind, scope} = decoder.table
    const end = asList ? '}' : '}\n'
    this.opening = Buffer.from(`${stringifyJson({application, store, partition}).slice(0, -1)},"key":`)
    this.ending = Buffer.from(end)
    this.plainFields = Buffer.from(moreFields({validTo: kind === 'versioned' ? null : undefined, scope}))
    this.separator = asList ? Buffer.from(',\n') : undefined
    this.keyView = viewOf(batch.keys)
    this.valueView = viewOf(batch.values)
  }

  /** Writes rows until a chunk is full, and returns the index of the next. */
  writeFrom(first: number, isFirstOfAll: boolean): number {
    const {sink, batch} = this
    let index = first
    for (; index < batch.count && sink.length < CHUNK_BYTES; index++) {
      if (this.separator && !(isFirstOfAll && index === first)) sink.append(this.separator)
      sink.append(this.opening)
      if (this.decoder.table.keyless) sink.text('null')
      else this.writeItem('key', index, batch.keys, this.keyView, batch.keyStarts[index], batch.keyEnds[index])
      sink.append(VALUE)
      if (this.decoder.showsDeletes) sink.text('null')
      else
        this.writeItem('value', index, batch.values, this.valueView, batch.valueStarts[index], batch.valueEnds[index])
      this.writeDetails(index)
      this.writeMore?.(index)
      sink.append(this.ending)
    }
    return index
  }

  private writeItem(side: Side, index: number, bytes: Buffer, view: DataView, start: number, end: number): void {
    const codec = side === 'key' ? this.decoder.codecs.key : this.decoder.codecs.value
    if (codec.writeJson?.(bytes, start, end, this.sink)) return
    if (codec.verbatim === 'hex') this.sink.quotedHex(view, start, end)
    else if (codec.verbatim === 'json' && codec.family === 'plain' && isPlainJson(bytes, start, end))
      this.sink.append(bytes.subarray(start, end))
    else if (codec.verbatim !== 'text' || !this.sink.quotedPlainText(bytes, start, end))
      this.sink.text(stringifyJson(this.decoder.decode(side, this.batch, index)))
  }

  private writeDetails(index: number): void {
    const {sink, batch} = this
    if (batch.details?.[index]) {
      sink.text(moreFields(this.decoder.details(batch, index)))
      return
    }
    if (batch.timestamps) {
      const timestamp = batch.timestamps[index]
      sink.append(TIMESTAMP)
      if (typeof timestamp === 'number' && timestamp >= 0) sink.digits(timestamp)
      else sink.text(String(timestamp))
    }
    sink.append(this.plainFields)
  }
}

function moreFields(fields: object): string {
  const text = stringifyJson(fields).slice(1, -1)
  return text && `,${text}`
}
