import {dirname} from 'node:path'
import {stringCodec} from '../../codecs/basic.js'
import {CodecLibrary} from '../../codecs/by-name.js'
import {itemAt} from '../../codecs/framing.js'
import {packingOf, takesStoredBytes} from '../../codecs/packed/index.js'
import type {PackedCodecs} from '../../codecs/packed/packing.js'
import type {Codec, Item} from '../../model/codec.js'
import {groupBy} from '../../model/collections.js'
import {survivable} from '../../model/errors.js'
import {matchesPattern} from '../../model/patterns.js'
import {scanTable, storeName, type Table} from '../../model/table.js'
import type {ConfigFile} from '../config-file.js'

export interface CodecSettings {
  /** Names from flags, which win over the config file. */
  readonly key?: string
  readonly value?: string
  readonly config?: ConfigFile
  /** From a flag or the environment. It may hold a user and password, so it is never printed as it stands. */
  readonly registry?: string
  /** `USER:PASSWORD`, where the address has none. */
  readonly registryAuth?: string
}

export type Side = 'key' | 'value'

export interface TableCodecs extends Readonly<Record<Side, Codec>> {
  /** The sides whose codec was judged from a sample. */
  readonly guessed: readonly Side[]
}

type Sample = Record<Side, Item[]>

const SAMPLE_RECORDS = 200
const SAMPLE_BYTES = 4 << 20

/** One for each set of settings, so that the two sides of a diff fetch a schema once between them. */
const libraries = new WeakMap<CodecSettings, CodecLibrary>()

function libraryOf(settings: CodecSettings): CodecLibrary {
  const {registry = settings.config?.schemaRegistry, registryAuth} = settings
  const library = libraries.get(settings) ?? new CodecLibrary(registry, registryAuth)
  libraries.set(settings, library)
  return library
}

/** The codec that a flag or the config file names for a store. Undefined for `auto`. */
export function namedCodec(settings: CodecSettings, store: string, side: Side): Promise<Codec> | undefined {
  const {config, [side]: flag} = settings
  const stores = Object.entries(config?.stores ?? {})
  const exact = stores.filter(([pattern]) => pattern === store)
  const matching = stores.filter(([pattern]) => matchesPattern(store, pattern))
  const name = flag ?? [...exact, ...matching].map(([, codecs]) => codecs[`${side}Codec`]).find(Boolean) ?? 'auto'
  if (name === 'auto') return undefined
  return libraryOf(settings).named(name, flag === undefined && config?.path ? dirname(config.path) : undefined)
}

/** Picks each table's codecs. The partitions of a store share one guess, so that its records look alike. */
export class CodecChoice {
  private readonly stores: Map<string, Table[]>
  private readonly guesses = new Map<string, Promise<Codec>>()
  private readonly packings = new Map<string, Promise<PackedCodecs>>()
  private latestSample: {name: string; sample: Promise<Sample>} | undefined
  private readonly chosen = new Map<Table, Promise<TableCodecs>>()

  constructor(
    tables: readonly Table[],
    private readonly settings: CodecSettings,
  ) {
    this.stores = groupBy(tables, storeName)
  }

  of(table: Table): Promise<TableCodecs> {
    const codecs = this.chosen.get(table) ?? this.choose(table)
    this.chosen.set(table, codecs)
    return codecs
  }

  private async choose(table: Table): Promise<TableCodecs> {
    const key = (await namedCodec(this.settings, table.store, 'key')) ?? table.keyCodec
    const value = (await namedCodec(this.settings, table.store, 'value')) ?? table.valueCodec
    const guessed = [...(key || table.keyless ? [] : (['key'] as const)), ...(value ? [] : (['value'] as const))]
    const named = {key: key ?? (table.keyless ? stringCodec : undefined), value}
    const packed = await this.packed(table, named)
    const codecOf = async (side: Side): Promise<Codec> =>
      packed[side] ?? this.adapted(named[side] ?? (await this.guess(table, side)), table, side)
    return {key: await codecOf('key'), value: await codecOf('value'), guessed}
  }

  /** For the sides of an operator's own store that are to be unpacked. */
  private packed(table: Table, named: Partial<Record<Side, Codec>>): Promise<PackedCodecs> {
    const isStored = (side: Side): boolean => named[side] !== undefined && takesStoredBytes(named[side])
    const unpack = async (): Promise<PackedCodecs> => {
      if (table.keyCodec || table.valueCodec || table.keyless || (isStored('key') && isStored('value'))) return {}
      const packing = await packingOf(table.store, !named.key || !named.value)
      const codecs = await packing?.(await this.sample(table), async (side, parts) => {
        const items = parts.map((bytes) => ({bytes}))
        const codec = (!isStored(side) && named[side]) || (await libraryOf(this.settings).guess(items))
        const adapted = (await codec.adapt?.(items)) ?? codec
        // A sample does not show that all keys have one schema.
        return adapted.lookup ? {...adapted, lookup: 'scan'} : adapted
      })
      return {key: isStored('key') ? undefined : codecs?.key, value: isStored('value') ? undefined : codecs?.value}
    }
    const codecs = this.packings.get(storeName(table)) ?? unpack()
    this.packings.set(storeName(table), codecs)
    return codecs
  }

  private async adapted(codec: Codec, table: Table, side: Side): Promise<Codec> {
    if (!codec.adapt) return codec
    const shared = (await this.sample(table))[side]
    if (side === 'value') return codec.adapt(shared)
    // A frame comes first in a key, so in a sorted table the two ends show whether all keys have the same one.
    const hasEnds = table.order === 'key' && !(table.state === 'readable' && table.sample)
    const ends = hasEnds ? [await firstKey(table, false), await firstKey(table, true)] : []
    const adapted = await codec.adapt([...shared, ...ends.flat()])
    return adapted.lookup === 'seek' && !hasEnds ? {...adapted, lookup: 'scan'} : adapted
  }

  private guess(table: Table, side: Side): Promise<Codec> {
    const name = `${side} ${storeName(table)}`
    const guess =
      this.guesses.get(name) ?? this.sample(table).then((sample) => libraryOf(this.settings).guess(sample[side]))
    this.guesses.set(name, guess)
    return guess
  }

  /** Only the latest is kept: a store's partitions come one after the other, and samples are large. */
  private sample(table: Table): Promise<Sample> {
    const name = storeName(table)
    if (this.latestSample?.name !== name) this.latestSample = {name, sample: sampleOf(this.stores.get(name) ?? [table])}
    return this.latestSample.sample
  }
}

async function firstKey(table: Table, reverse: boolean): Promise<Item[]> {
  try {
    for await (const batch of scanTable(table, {reverse, expected: 1}))
      if (batch.count > 0) return [itemAt(batch, 'key', 0)]
  } catch (error) {
    survivable(error)
  }
  return []
}

async function sampleOf(tables: readonly Table[]): Promise<Sample> {
  const sample: Sample = {key: [], value: []}
  let bytes = 0
  for (const table of tables) {
    try {
      const quick = table.state === 'readable' ? table.sample?.() : undefined
      for await (const batch of quick ?? scanTable(table, {expected: SAMPLE_RECORDS})) {
        for (let index = 0; index < batch.count; index++) {
          sample.key.push(itemAt(batch, 'key', index))
          sample.value.push(itemAt(batch, 'value', index))
          bytes += batch.valueEnds[index] - batch.valueStarts[index]
          if (sample.key.length >= SAMPLE_RECORDS || bytes >= SAMPLE_BYTES) return sample
        }
      }
    } catch (error) {
      // The read that follows reports this, if it needs the same bytes.
      survivable(error)
    }
  }
  return sample
}
