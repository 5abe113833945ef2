import {hexCodec, stringCodec} from '../../codecs/basic.js'
import {framesOf, headerFrameAt, itemAt} from '../../codecs/framing.js'
import type {Item} from '../../model/codec.js'
import type {Context} from '../../model/context.js'
import {requireHeap, TooLarge} from '../../model/heap.js'
import {stringifyJson, undecoded, type Int64, type Json} from '../../model/json.js'
import {plural, shortened} from '../../model/quantities.js'
import {keyAt, valueAt, type Header, type RecordBatch, type RecordDetails} from '../../model/records.js'
import {tableName, type Table, type TableId} from '../../model/table.js'
import type {Side, TableCodecs} from './codec-choice.js'

/** What follows the key and the value in a row. */
export type RowDetails = Omit<RecordDetails, 'headers' | 'validTo'> & {
  readonly timestamp?: Int64 | null
  readonly validTo?: Int64 | null
  readonly headers?: readonly {key: string; value: Json}[]
  readonly scope?: Table['scope']
}

/** A record as it is printed. */
export type Row = TableId & RowDetails & {readonly key: Json; readonly value: Json}

/** What did not decode: by side, then by reason. */
export type Misfits = Readonly<Record<Side, Map<string, Misfit>>>
type Misfit = {count: number; readonly firstKeys: string[]}

const REASONS_SHOWN = 5
const KEYS_SHOWN = 3
const LONGEST_KEY_SHOWN = 60
/** As text or hex. Codecs that build more than that ask for it themselves. */
const DECODED_BYTES_A_BYTE = 2

/** Decodes one table's records for output, and counts the bytes that do not fit their codec. */
export class RowDecoder {
  readonly misfits: Misfits = {key: new Map(), value: new Map()}

  constructor(
    readonly table: Table,
    readonly codecs: TableCodecs,
    readonly showsDeletes = false,
  ) {}

  /** Whether that side of every row is null. */
  lacks(side: Side): boolean {
    return side === 'key' ? this.table.keyless === true : this.showsDeletes
  }

  /** Await this with a batch before decoding its records. */
  async prepare(batch: RecordBatch): Promise<void> {
    await this.prepareKeys(batch)
    await this.codecs.value.prepare?.(framesOf(itemsOf(batch, 'value')))
  }

  async prepareKeys(batch: RecordBatch): Promise<void> {
    await this.codecs.key.prepare?.(framesOf(itemsOf(batch, 'key')))
  }

  row(batch: RecordBatch, index: number): Row {
    const {application, store, partition} = this.table
    const [key, value] = [this.key(batch, index), this.value(batch, index)]
    return {application, store, partition, key, value, ...this.details(batch, index)}
  }

  key(batch: RecordBatch, index: number): Json {
    return this.table.keyless ? null : this.decode('key', batch, index)
  }

  value(batch: RecordBatch, index: number): Json {
    return this.decode('value', batch, index)
  }

  details(batch: RecordBatch, index: number): RowDetails {
    const details = batch.details?.[index]
    return {
      timestamp: batch.timestamps?.[index],
      ...details,
      validTo: details?.validTo ?? (this.table.kind === 'versioned' ? null : undefined),
      headers: details?.headers?.map((header) => this.header(header)),
      scope: this.table.scope,
    }
  }

  decode(side: Side, batch: RecordBatch, index: number): Json {
    return this.tryDecode(side, batch, index, undecoded)
  }

  /** What `otherwise` makes of the bytes stands for an item that does not decode. */
  tryDecode<Other>(side: Side, batch: RecordBatch, index: number, otherwise: (bytes: Buffer) => Other): Json | Other {
    const codec = this.codecs[side]
    const bytes = side === 'key' ? keyAt(batch, index) : valueAt(batch, index)
    const frame = headerFrameAt(batch, side, index)
    try {
      requireHeap(DECODED_BYTES_A_BYTE * bytes.length)
      const decoded = codec.decode(bytes, frame)
      if (decoded !== undefined) return decoded
    } catch (error) {
      throw error instanceof TooLarge ? error.within(tableName(this.table)) : error
    }
    const misfit = this.misfitOf(side, codec.explain?.(bytes, frame) ?? '')
    if (misfit.count++ < KEYS_SHOWN && !this.table.keyless) misfit.firstKeys.push(this.keyText(batch, index))
    return otherwise(bytes)
  }

  /** Those of another decoder of the same table. */
  addMisfits(misfits: Misfits): void {
    for (const side of ['key', 'value'] as const) {
      for (const [reason, {count, firstKeys}] of misfits[side]) {
        const misfit = this.misfitOf(side, reason)
        misfit.count += count
        misfit.firstKeys.push(...firstKeys.slice(0, KEYS_SHOWN - misfit.firstKeys.length))
      }
    }
  }

  /** For a message. It counts no misfit. */
  keyText(batch: RecordBatch, index: number): string {
    const bytes = keyAt(batch, index)
    const key = this.codecs.key.decode(bytes, headerFrameAt(batch, 'key', index)) ?? undecoded(bytes)
    return shortened(stringifyJson(key), LONGEST_KEY_SHOWN)
  }

  reportMisfits(context: Context, fate = 'shown as $hex'): void {
    for (const side of ['key', 'value'] as const) {
      for (const [reason, {count, firstKeys}] of this.misfits[side]) {
        const what = `${plural(count, side)} did not decode as ${this.codecs[side].name}${reason && ` (${reason})`}`
        const keys = firstKeys.length > 0 ? ` ${count > 1 ? 'First keys' : 'Key'}: ${firstKeys.join(', ')}.` : ''
        context.note(`${tableName(this.table)}: ${what}; ${fate}.${keys} "scan --undecodable" lists such records.`)
      }
      this.misfits[side].clear()
      for (const note of this.codecs[side].notes?.() ?? []) context.note(note)
    }
  }

  private misfitOf(side: Side, reason: string): Misfit {
    const counts = this.misfits[side]
    const counted = counts.has(reason) || counts.size < REASONS_SHOWN ? reason : ''
    const misfit = counts.get(counted) ?? {count: 0, firstKeys: []}
    counts.set(counted, misfit)
    return misfit
  }

  private header({key, value}: Header): {key: string; value: Json} {
    const codec = this.codecs.value.verbatim === 'hex' ? hexCodec : stringCodec
    return {key, value: value && (codec.decode(value) ?? undecoded(value))}
  }
}

function* itemsOf(batch: RecordBatch, side: Side): Generator<Item> {
  for (let index = 0; index < batch.count; index++) yield itemAt(batch, side, index)
}
