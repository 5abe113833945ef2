import {PLAIN_CODECS} from '../../codecs/by-name.js'
import {BatchBuilder} from '../../model/batch-builder.js'
import type {Codec} from '../../model/codec.js'
import type {Context} from '../../model/context.js'
import {hasCode, usage} from '../../model/errors.js'
import {someOf} from '../../model/quantities.js'
import {storeName, tableName, type Kind, type Table, type TableDescription, type TableId} from '../../model/table.js'
import type {TableSink, Transaction} from '../../model/transaction.js'
import {TYPED, type Stamp} from '../stamp.js'
import {withSnapshot} from '../../operations/open/open.js'
import {
  CodecChoice,
  namedCodec,
  type CodecSettings,
  type Side,
  type TableCodecs,
} from '../../operations/records/codec-choice.js'
import type {Encoding} from './cells.js'
import {RowProblem} from './input/row.js'

/** What a row says of the table that it belongs to. A field that it does not have is undefined. */
export interface Destination {
  readonly application?: string
  readonly store?: string
  readonly partition?: number | null
  readonly scope?: Table['scope']
  readonly stamp?: Stamp
  /** Judged from the row's fields, for a new table that nothing else gives a kind. */
  readonly likelyKind: Kind
  readonly keyless: boolean
}

/** A table, and how the rows of one destination are turned into its records. */
export interface Target {
  readonly table: ImportTable
  readonly stamp?: Stamp
  readonly encodings: Readonly<Record<Side, Encoding>>
  /** The sides for which the bytes that an export wrote count. A codec's flag sets them aside. */
  readonly usesBytes: Readonly<Record<Side, boolean>>
}

export interface ImportTable {
  readonly description: TableDescription
  readonly loader: TableSink
  readonly builder: BatchBuilder
  /** Of the records in the builder. */
  lines: number[]
}

export interface TargetOptions {
  readonly store?: string
  /** For rows that name none. */
  readonly defaultStore: string
  readonly partition?: number
  readonly kind?: Kind
  readonly codecs: CodecSettings
}

/** Text in a file does not say that it stands for these, so they are taken from the records that a store already has. */
function isInherited({family, type}: Codec): boolean {
  return family === 'registry' || type.kind === 'integer' || type.kind === 'float'
}

/** By store: the codecs that `scan` would pick for what the location holds. */
export async function existingCodecs(
  address: string,
  settings: CodecSettings,
  context: Context,
): Promise<Map<string, TableCodecs>> {
  const found = new Map<string, TableCodecs>()
  try {
    await withSnapshot(address, {}, context, async ({tables}) => {
      const choice = new CodecChoice(tables, settings)
      for (const table of tables) if (!found.has(storeName(table))) found.set(storeName(table), await choice.of(table))
    })
  } catch (error) {
    if (!hasCode(error, 'NOT_FOUND')) throw error
  }
  return found
}

/** Finds or makes the table of each row. */
export class Targets {
  readonly tables = new Map<string, ImportTable>()
  private renamedStore: string | undefined

  constructor(
    private readonly transaction: Transaction,
    private readonly options: TargetOptions,
    private readonly existing: ReadonlyMap<string, TableCodecs>,
    private readonly context: Context,
  ) {}

  async open(destination: Destination): Promise<Target> {
    const {stamp} = destination
    const table = this.tableFor(destination)
    const [key, value] = [await this.encoding('key', table, stamp), await this.encoding('value', table, stamp)]
    const usesBytes = (side: Side): boolean => stamp !== undefined && !this.isFlagged(side)
    return {table, stamp, encodings: {key, value}, usesBytes: {key: usesBytes('key'), value: usesBytes('value')}}
  }

  private tableFor(destination: Destination): ImportTable {
    const {stamp, scope} = destination
    const id = this.identify(destination)
    const key = JSON.stringify([id.application, id.store, id.partition])
    const known = this.tables.get(key)?.description ?? this.transaction.tables.find((each) => isSameTable(each, id))
    const wanted = this.options.kind ?? stamp?.kind
    if (known && wanted && known.kind !== wanted)
      throw new RowProblem(
        `${tableName(id)} is a ${known.kind} store, not a ${wanted} one`,
        'Name another store with --store.',
      )
    const kind = wanted ?? destination.likelyKind
    const encodingOf = (side: Side): 'json' | undefined =>
      stamp?.[side] === TYPED && !this.isFlagged(side) ? 'json' : undefined
    const description: TableDescription = known ?? {
      ...{...id, kind, scope, keyless: destination.keyless || undefined},
      ...(stamp?.kind === kind && {settings: stamp.settings, streamTime: stamp.streamTime}),
      keyEncoding: encodingOf('key'),
      valueEncoding: encodingOf('value'),
    }
    const table = this.tables.get(key) ?? {
      description,
      loader: this.transaction.load(description),
      builder: new BatchBuilder(),
      lines: [],
    }
    this.tables.set(key, table)
    return table
  }

  private identify(destination: Destination): TableId {
    const {options} = this
    if (options.store !== undefined && destination.store !== undefined) {
      this.renamedStore ??= destination.store
      if (this.renamedStore !== destination.store) {
        const problem = `the file holds several stores, "${this.renamedStore}" and "${destination.store}", which --store would merge`
        throw new RowProblem(problem, 'Leave out --store, or export only one store.')
      }
    }
    const store = options.store ?? destination.store ?? options.defaultStore
    const [application, partition] = [destination.application, options.partition ?? destination.partition]
    if (destination.stamp) return {application, store, partition: partition ?? null}
    const candidates = this.transaction.tables.filter(
      (each) =>
        each.store === store &&
        (application === undefined || each.application === application) &&
        (partition === undefined || each.partition === partition),
    )
    if (candidates.length > 1) {
      const names = someOf(candidates.map(tableName), 4)
      throw usage(
        `The rows do not say which table they belong to: ${names}`,
        'Pass --partition, or give them partition and application fields.',
      )
    }
    const [found] = candidates as (TableId | undefined)[]
    return {application: found?.application ?? application, store, partition: found?.partition ?? partition ?? null}
  }

  private async encoding(side: Side, {description}: ImportTable, stamp: Stamp | undefined): Promise<Encoding> {
    const keepsJson = description[`${side}Encoding`] !== undefined
    if (stamp && !this.isFlagged(side)) {
      if (keepsJson === (stamp[side] === TYPED))
        return keepsJson ? TYPED : PLAIN_CODECS.find(({name}) => name === stamp[side])
      throw new RowProblem(
        `${tableName(description)} keeps its ${side}s in another form than this export`,
        'Import it into a new store.',
      )
    }
    const named = await namedCodec(this.options.codecs, description.store, side)
    if (keepsJson && !named) return TYPED
    const current: Codec | undefined = this.existing.get(storeName(description))?.[side]
    if (named) return current?.name === named.name ? current : named
    if (!current || !isInherited(current)) return undefined
    this.context.note(`${storeName(description)}: writing ${side}s as ${current.name}, like those that it has.`)
    return current
  }

  private isFlagged(side: Side): boolean {
    return (this.options.codecs[side] ?? 'auto') !== 'auto'
  }
}

function isSameTable(a: TableId, b: TableId): boolean {
  return a.application === b.application && a.store === b.store && a.partition === b.partition
}
