import {viewOf} from '../model/bytes.js'
import {ANY, type ValueType} from '../model/codec.js'
import type {Context} from '../model/context.js'
import {stringifyJson} from '../model/json.js'
import {typeWithNames, withNames} from '../model/naming.js'
import {IDENTITY_FIELDS, isDelete, type RecordBatch} from '../model/records.js'
import {type Kind, storeName} from '../model/table.js'
import {ByteSink} from '../operations/records/byte-sink.js'
import type {Side} from '../operations/records/codec-choice.js'
import type {RowDecoder} from '../operations/records/row-decoder.js'
import {MOST_FIELDS, Shape, TEXT, type Wanted} from './shape.js'

const INTEGER: ValueType = {kind: 'integer'}
const UNDECODED = {key: 'undecodedKey', value: 'undecodedValue'} as const
const OPENINGS = {key: Buffer.from(',"key":'), value: Buffer.from(',"value":')}
const TIMESTAMP = Buffer.from(',"timestamp":')
const ESCAPES = /\\\\|\\ud[89ab]..\\ud[c-f]..|(\\ud[89a-f]..)/gi
/** In all of a table's structs together. */
const MOST_PLACES = 2 * MOST_FIELDS
/** What a store of that kind has, even while it is empty. */
const KIND_COLUMNS: Record<Kind, readonly string[]> = {
  'key-value': [],
  timestamped: ['timestamp'],
  versioned: ['timestamp', 'validTo'],
  window: ['windowStart'],
  session: ['sessionStart', 'sessionEnd'],
}

export const UNDECODED_FATE = `null in SQL, with the bytes in ${UNDECODED.key} or ${UNDECODED.value}`

/** Those that are the same for all of a store's records, and so are in no line. */
export const FIXED_COLUMNS = ['application', 'store', 'scope'] as const
export const LINE_COLUMNS = [
  ...['partition', 'key', 'value', 'timestamp', 'validTo', ...IDENTITY_FIELDS, 'expiresAt', 'headers'],
  ...Object.values(UNDECODED),
]

/** The shape of a store's lines, as far as its format tells. */
export function rowShape({table, codecs}: RowDecoder, wanted?: Wanted): Shape {
  const declared = (side: Side): ValueType =>
    codecs.guessed.includes(side) && codecs[side].family === 'plain'
      ? ANY
      : typeWithNames(codecs[side].type, table.naming?.[side])
  const fields: [string, ValueType][] = [
    ['partition', INTEGER],
    ['key', declared('key')],
    ['value', declared('value')],
    ...KIND_COLUMNS[table.kind].map((name): [string, ValueType] => [name, INTEGER]),
  ]
  return new Shape({kind: 'record', fields}, wanted)
}

/** Writes records as lines of JSON for DuckDB, and widens `shape` to hold them. Columns that it does not want are left out. */
export class RowWriter extends ByteSink {
  longestLine = 0
  private learnt = 0

  constructor(
    public shape: Shape,
    private readonly context: Context,
  ) {
    super()
  }

  /** With `firstNumber`, each line begins with its number, as `$row`. */
  add(decoder: RowDecoder, batch: RecordBatch, firstNumber?: number): void {
    const [key, value] = [this.shape.field('key').shape, this.shape.field('value').shape]
    const hasTimes = batch.timestamps !== undefined && this.shape.field('timestamp', INTEGER).shape !== undefined
    const opening = Buffer.from(`${firstNumber === undefined ? '{' : ','}"partition":${decoder.table.partition}`)
    for (let index = 0; index < batch.count; index++) {
      const start = this.length
      if (firstNumber !== undefined) {
        this.text('{"$row":')
        this.digits(firstNumber + index)
      }
      this.append(opening)
      if (key && !decoder.table.keyless) this.item(decoder, batch, index, 'key', key)
      if (value && !isDelete(batch, index)) this.item(decoder, batch, index, 'value', value)
      if (batch.details?.[index]) this.details(decoder, batch, index)
      else if (hasTimes) this.timestamp(batch.timestamps[index])
      this.text('}\n')
      if (this.length - start > this.longestLine) this.longestLine = this.length - start
    }
  }

  private item(decoder: RowDecoder, batch: RecordBatch, index: number, side: Side, shape: Shape): void {
    const isKey = side === 'key'
    const bytes = isKey ? batch.keys : batch.values
    const start = (isKey ? batch.keyStarts : batch.valueStarts)[index]
    const end = (isKey ? batch.keyEnds : batch.valueEnds)[index]
    const codec = isKey ? decoder.codecs.key : decoder.codecs.value
    const naming = decoder.table.naming?.[side]
    this.append(isKey ? OPENINGS.key : OPENINGS.value)
    const at = this.length
    if (codec.verbatim === 'json' && codec.family === 'plain' && shape.match(bytes, start, end) === end)
      return this.append(new Uint8Array(bytes.buffer, bytes.byteOffset + start, end - start))
    if (codec.verbatim === 'hex') this.quotedHex(viewOf(bytes), start, end)
    if (codec.verbatim === 'hex' || (codec.verbatim === 'text' && this.quotedPlainText(bytes, start, end))) {
      shape.kinds |= TEXT
      return
    }
    if (naming || !codec.writeJson?.(bytes, start, end, this)) {
      const decoded = decoder.tryDecode(side, batch, index, () => undefined)
      if (decoded === undefined) return this.undecoded(side, bytes, start, end)
      this.text(stringifyJson(withNames(decoded, naming)))
    }
    this.observe(decoder, shape, at)
  }

  private undecoded(side: Side, bytes: Buffer, start: number, end: number): void {
    this.shape.field(UNDECODED[side], {kind: 'string'})
    this.text(`null,"${UNDECODED[side]}":`)
    this.quotedHex(viewOf(bytes), start, end)
  }

  private timestamp(time: number | bigint | null): void {
    this.append(TIMESTAMP)
    if (typeof time === 'number' && time >= 0) this.digits(time)
    else this.text(String(time))
  }

  private details(decoder: RowDecoder, batch: RecordBatch, index: number): void {
    const details = decoder.details(batch, index)
    for (const name of Object.keys(details) as (keyof typeof details)[]) {
      const detail = details[name]
      const shape = detail === undefined || name === 'scope' ? undefined : this.shape.field(name).shape
      if (!shape) continue
      this.text(`,"${name}":`)
      const at = this.length
      this.text(stringifyJson(name === 'mapKey' ? withNames(details.mapKey!, decoder.table.naming?.mapKey) : detail))
      this.observe(decoder, shape, at)
    }
  }

  /** Takes in the JSON that was written from `start` on. */
  private observe({table}: RowDecoder, shape: Shape, start: number): void {
    if (shape.match(this.bytes, start, this.length) === this.length) return
    const text = this.bytes.toString('utf8', start, this.length)
    const readable = text.replace(ESCAPES, (escape, half?: string) => (half ? `\\${escape}` : escape))
    if (readable !== text)
      this.context.note(
        `${storeName(table)}: SQL has no text for half of a surrogate pair, so it is spelled as \\udXXX.`,
      )
    this.length = start
    this.text(readable.replace(/[\t\r\n]/g, ' ').trim())
    shape.learn(this.bytes, [start, this.length])
    // Counting is a walk of its own, so it waits until much may have been added.
    if ((this.learnt += this.length - start) > MOST_PLACES) this.trim()
  }

  private trim(): void {
    this.learnt = 0
    for (let places; (places = this.shape.all()).length > MOST_PLACES;) {
      const open = places.filter((place) => place !== this.shape && !place.isNarrowed)
      const width = ({fields, items}: Shape): number => fields.size + items.length
      const widest = open.reduce((a, b) => (width(b) > width(a) ? b : a))
      if (width(widest) === 0) return
      widest.collapse()
    }
  }
}
