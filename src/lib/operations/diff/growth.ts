import {jsonCodec} from '../../codecs/basic.js'
import type {Codec} from '../../model/codec.js'
import {survivable} from '../../model/errors.js'
import {type Json, undecoded} from '../../model/json.js'
import type {StateRecord} from '../../model/records.js'
import type {Table} from '../../model/table.js'
import {parsed} from '../../system/parse-json.js'
import {
  extraKeyBytes,
  HEAVIEST_SHOWN,
  KeyScale,
  type KeyWeight,
  type KeyWeights,
  mergeKeyWeights,
  newKeyWeights,
} from '../weights/key-scale.js'
import {heaviestPrefixes, type PrefixWeight} from '../weights/prefixes.js'
import {heaviest, namedWeights, type Weight} from '../weights/ranking.js'
import {canonical} from './canonical.js'
import type {ComparedTable} from './compare-tables.js'
import type {Difference} from './difference.js'

/** What each key and prefix gained, less what it lost. Plain data. */
export interface Gains {
  readonly weights: KeyWeights
  /** Of all records that came or grew. */
  readonly gross: Weight
}

export interface KeyGrowth {
  readonly grownKeys: readonly KeyWeight[]
  readonly grownPrefixes: readonly PrefixWeight[]
  /** So many keys differ that one whose records lie far apart may have grown by another amount. */
  readonly growthIsApproximate?: true
}

/** Before and after. */
type Sides = readonly (ComparedTable | undefined)[]

const KEY_AS_JSON: Codec = {...jsonCodec, decode: (bytes) => parsed(jsonCodec.decode(bytes) ?? null)}

export function newGains(): Gains {
  return {weights: newKeyWeights(), gross: {records: 0, bytes: 0}}
}

export function mergeGains(gains: Gains, next: Gains): void {
  mergeKeyWeights(gains.weights, next.weights)
  gains.gross.records += next.gross.records
  gains.gross.bytes += next.gross.bytes
}

export class GrowthScale {
  private readonly gains = newGains()
  private readonly scale: KeyScale

  /** `keyCodecs` are given where the sides encode keys differently, which are then known by their JSON. */
  private constructor(
    private readonly tables: readonly (Table | undefined)[],
    private readonly keyCodecs: readonly Codec[] | undefined,
  ) {
    this.scale = new KeyScale(this.gains.weights, keyCodecs ? KEY_AS_JSON : (tables[1] ?? tables[0])?.keyCodec)
  }

  /** Undefined where records have no key. */
  static async of(sides: Sides): Promise<GrowthScale | undefined> {
    const tables = sides.map((side) => side?.table)
    if (tables.some((table) => table?.keyless)) return undefined
    const codecOf = async (side?: ComparedTable): Promise<Codec> =>
      side!.table.keyCodec ?? (await side!.decoder()).codecs.key
    return new GrowthScale(tables, encodeKeysAlike(sides) ? undefined : await Promise.all(sides.map(codecOf)))
  }

  add({before, after}: Difference): void {
    const records = Number(after !== undefined) - Number(before !== undefined)
    const bytes = this.sizeOf(after, 1) - this.sizeOf(before, 0)
    if (records === 0 && bytes === 0) return
    let {key} = (after ?? before)!
    if (this.keyCodecs) key = Buffer.from(canonical(shown(key, this.keyCodecs[after ? 1 : 0])))
    this.scale.add(key, 0, key.length, records, bytes)
    this.gains.gross.records += Math.max(records, 0)
    this.gains.gross.bytes += Math.max(bytes, 0)
  }

  finish(): Gains {
    this.scale.finish()
    return this.gains
  }

  private sizeOf(record: StateRecord | undefined, side: number): number {
    return record ? record.key.length + extraKeyBytes(this.tables[side]!, record) + record.value.length : 0
  }
}

export async function growthByKey({weights: {keys, prefixes}, gross}: Gains, sides: Sides): Promise<KeyGrowth> {
  const hasGrown = ({records, bytes}: Weight): boolean => bytes > 0 || (bytes === 0 && records > 0)
  const grown = heaviest(namedWeights(keys).filter(hasGrown), HEAVIEST_SHOWN).map(({name, ...weight}) => ({
    key: Buffer.from(name, 'latin1'),
    ...weight,
  }))
  const codec =
    grown.length === 0 || !encodeKeysAlike(sides) ? KEY_AS_JSON : await preparedCodec((sides[1] ?? sides[0])!, grown)
  const grownPrefixes = {...prefixes, weights: new Map([...prefixes.weights].filter(([, weight]) => hasGrown(weight)))}
  return {
    grownKeys: grown.map(({key, records, bytes}) => ({key: shown(key, codec), records, bytes})),
    grownPrefixes: heaviestPrefixes(grownPrefixes, gross, HEAVIEST_SHOWN),
    growthIsApproximate: keys.hasForgotten || prefixes.hasForgotten || undefined,
  }
}

function encodeKeysAlike([before, after]: Sides): boolean {
  const [a, b] = [before?.table.keyCodec, after?.table.keyCodec]
  return !before || !after || (a?.family === b?.family && a?.name === b?.name)
}

/** Undefined if it cannot be had: the counts need no codec, and must not fail for want of a schema registry. */
async function preparedCodec(side: ComparedTable, keys: readonly {key: Buffer}[]): Promise<Codec | undefined> {
  try {
    const codec = (await side.decoder()).codecs.key
    await codec.prepare?.(keys.map(({key}) => key))
    return codec
  } catch (error) {
    return void survivable(error)
  }
}

function shown(key: Buffer, codec: Codec | undefined): Json {
  const decoded = codec?.decode(key)
  return decoded === undefined ? undecoded(key) : decoded
}
