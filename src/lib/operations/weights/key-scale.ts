import {compareBytes, EMPTY} from '../../model/bytes.js'
import type {Codec} from '../../model/codec.js'
import {isNumber, stringifyJson, type Json} from '../../model/json.js'
import type {RecordDetails} from '../../model/records.js'
import type {TableInfo} from '../../model/table.js'
import {PrefixScale} from './prefixes.js'
import {addWeight, mergeRanking, newRanking, type Ranking, type Weight} from './ranking.js'

export type KeyWeight = {readonly key: Json} & Readonly<Weight>

/** Keys are named by their bytes, as Latin-1. */
export type KeyWeights = {readonly keys: Ranking; readonly prefixes: Ranking}

export const HEAVIEST_SHOWN = 5
const STAMP_BYTES = 8

export function newKeyWeights(): KeyWeights {
  return {keys: newRanking(), prefixes: newRanking()}
}

export function mergeKeyWeights(weights: KeyWeights, other: KeyWeights): void {
  mergeRanking(weights.keys, other.keys)
  mergeRanking(weights.prefixes, other.prefixes)
}

/** What tells a record apart beside its key, and takes room too: a map key, or a timer's time. */
export function extraKeyBytes({scope}: Pick<TableInfo, 'scope'>, details: RecordDetails | undefined): number {
  const mapKey = details?.mapKey
  if (mapKey === undefined) return scope === 'timer' ? STAMP_BYTES : 0
  return isNumber(mapKey) ? STAMP_BYTES : Buffer.byteLength(typeof mapKey === 'string' ? mapKey : stringifyJson(mapKey))
}

/** Sums records by key and by the key's prefixes. A key's records mostly come together, and then cost one entry. */
export class KeyScale {
  private readonly prefixes: PrefixScale
  private keys = EMPTY
  private start = 0
  private end = -1
  private records = 0
  private bytes = 0

  /** `ownCodec` is the format's, whose bytes are no text as they stand. */
  constructor(
    private readonly weights: KeyWeights,
    private readonly ownCodec: Codec | undefined,
  ) {
    this.prefixes = new PrefixScale(weights.prefixes, false)
  }

  add(keys: Buffer, start: number, end: number, records: number, bytes: number): void {
    if (
      end - start !== this.end - this.start ||
      compareBytes(keys, start, end, this.keys, this.start, this.end) !== 0
    ) {
      this.flush()
      this.keys = keys
      this.start = start
      this.end = end
    }
    this.records += records
    this.bytes += bytes
  }

  finish(): void {
    this.flush()
    this.prefixes.finish()
  }

  private flush(): void {
    const {keys, start, end, records, bytes, ownCodec} = this
    if (records === 0 && bytes === 0) return
    this.records = this.bytes = 0
    addWeight(this.weights.keys, keys.toString('latin1', start, end), records, bytes)
    if (!ownCodec) return this.prefixes.add(keys, start, end, records, bytes)
    const key = ownCodec.decode(keys.subarray(start, end))
    if (key === undefined || key === null || isNumber(key)) return
    const text = Buffer.from(typeof key === 'string' ? key : stringifyJson(key))
    this.prefixes.add(text, 0, text.length, records, bytes)
  }
}
