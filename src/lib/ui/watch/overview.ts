import {groupBy} from '../../model/collections.js'
import {formatBytes} from '../../model/quantities.js'
import {labelled, storeName, tableName} from '../../model/table.js'
import {formatAge} from '../../bytes/times.js'
import type {LocationSample, RootSample, TableSample} from '../../monitor/index.js'
import {paint, printable} from '../terminal.js'
import {wrap} from '../text-width.js'
import type {Column} from '../text-table.js'
import {folded, SEVERITY_STYLES} from '../views/findings.js'
import {activityLines} from './activity.js'
import {CheckpointsScreen} from './checkpoints.js'
import {KIND_WIDTH, ListScreen} from './list-screen.js'
import {RecordsScreen} from './records.js'
import type {Host} from './screen.js'
import {kindCell, STORE_ORDERS, storeColumns, type TablesRow} from './store-columns.js'
import {TextScreen} from './text-screen.js'

const ALERTS_SHOWN = 3

/** A store, or with no tables a whole location: a checkpoint root, or one that is empty or cannot be read. */
interface StoreRow extends TablesRow {
  readonly source: LocationSample
  readonly name: string
}

/** The stores of some locations, a row each. */
class StoresScreen extends ListScreen<StoreRow> {
  protected override readonly orders = STORE_ORDERS

  constructor(
    protected readonly host: Host,
    readonly title: string,
    private readonly locations: () => readonly LocationSample[] | undefined,
  ) {
    super()
  }

  protected rows(): StoreRow[] {
    return (this.locations() ?? []).flatMap((source): StoreRow[] => {
      if (source.tables.length === 0) return [{source, name: '', tables: []}]
      return [...groupBy(source.tables, storeName)].map(([name, tables]) => ({source, name, tables}))
    })
  }

  protected idOf({source, name}: StoreRow): string {
    return `${source.location} ${name}`
  }

  protected override emptyText(): string {
    return this.locations() ? super.emptyText() : 'Reading…'
  }

  protected columns(_: readonly StoreRow[], width: number): Column<StoreRow>[] {
    const isFailing = ({source, tables}: StoreRow): 'red' | undefined =>
      source.error || tables.some(({error}) => error) ? 'red' : undefined
    const prefixes = this.prefixes()
    const nameOf = ({source, name, tables}: StoreRow): string =>
      name === '' ? lastName(source.location) : prefixes(source, tables[0]) + labelled(tables[0]).store
    return [
      {title: 'store', style: isFailing, cell: nameOf},
      {
        title: 'kind',
        whole: true,
        style: isFailing,
        cell: (row) => (row.name === '' ? locationKind(row.source) : kindCell(row)).padEnd(KIND_WIDTH),
      },
      ...storeColumns<StoreRow>(width, ({source, name}, points) =>
        this.host.trends.sparkline(source.location, name, points),
      ),
    ]
  }

  protected override detail({source, tables}: StoreRow, width: number): string[] {
    return activityLines(tables, source, width)
  }

  /** The rest of a row that has no figures of a store. */
  protected override remark({source, name, tables}: StoreRow): string | undefined {
    const error = source.error ?? tables.find((table) => table.error)?.error
    if (error) return error.message
    return name === '' && source.root ? describeRoot(source.root, this.host.sample?.time ?? Date.now()) : undefined
  }

  protected enter({source, name}: StoreRow): void {
    const current = (): LocationSample | undefined =>
      this.locations()?.find(({location}) => location === source.location)
    const {location, error, root} = source
    if (error) this.host.open(new TextScreen(location, () => [error.message, error.hint ?? ''].map(printable)))
    else if (root)
      this.host.open(
        new CheckpointsScreen(
          this.host,
          lastName(location),
          () => current()?.root,
          (...place) => new StoresScreen(this.host, ...place),
        ),
      )
    else if (name !== '') this.host.open(new PartitionsScreen(this.host, location, name, current))
  }

  /** Only as much of the location and application as tells equal store names apart. */
  private prefixes(): (source: LocationSample, table: TableSample) => string {
    const rows = this.rows().filter(({name}) => name !== '')
    const [byStore, byName] = [groupBy(rows, ({tables}) => tables[0].store), groupBy(rows, ({name}) => name)]
    return (source, table) => {
      if (byName.get(storeName(table))!.length > 1) return `${lastName(source.location)}:`
      return byStore.get(table.store)!.length > 1 && table.application ? `${table.application}/` : ''
    }
  }
}

/** The first screen: alerts on top of the stores and roots. */
export class OverviewScreen extends StoresScreen {
  constructor(host: Host) {
    super(host, 'watch', () => host.sample?.locations)
  }

  protected override heading(width: number): string[] {
    const alerts = alertLines(this.host)
    // A lone one has room to be read whole, with the command that it may end in.
    if (alerts.length === 1) return wrap(alerts[0], width).slice(0, ALERTS_SHOWN)
    if (alerts.length <= ALERTS_SHOWN) return alerts
    return [...alerts.slice(0, ALERTS_SHOWN - 1), paint('dim', `and ${alerts.length - ALERTS_SHOWN + 1} more: press a`)]
  }
}

export function alertLines({sample}: Host, {withHints = false} = {}): string[] {
  const findings = folded(sample?.findings ?? []).sort((a, b) => a.severity.localeCompare(b.severity))
  const warnings = sample?.locations.flatMap((location) => location.warnings) ?? []
  return [
    ...findings.flatMap(({severity, where, message, hint}) => [
      paint(SEVERITY_STYLES[severity], printable(`${severity}: ${where}: ${message}`)),
      ...(withHints ? [`  ${printable(hint)}`, ''] : []),
    ]),
    ...warnings.map((warning) => paint('yellow', printable(`warning: ${warning}`))),
  ]
}

class PartitionsScreen extends ListScreen<TablesRow> {
  protected override readonly orders = STORE_ORDERS

  constructor(
    private readonly host: Host,
    private readonly location: string,
    readonly title: string,
    private readonly source: () => LocationSample | undefined,
  ) {
    super()
  }

  protected rows(): TablesRow[] {
    return (this.source()?.tables ?? [])
      .filter((table) => storeName(table) === this.title)
      .map((table) => ({tables: [table]}))
  }

  protected idOf({tables}: TablesRow): string {
    return String(tables[0].partition ?? '-')
  }

  protected columns(_: readonly TablesRow[], width: number): Column<TablesRow>[] {
    return [
      {title: 'partition', align: 'right', cell: (row) => this.idOf(row)},
      {
        title: 'kind',
        whole: true,
        style: ({tables}) => tables[0].error && 'red',
        cell: (row) => kindCell(row).padEnd(KIND_WIDTH),
      },
      ...storeColumns(width, ({tables}, points) =>
        this.host.trends.sparkline(this.location, tableName(tables[0]), points),
      ),
    ]
  }

  protected override detail({tables}: TablesRow, width: number): string[] {
    return activityLines(tables, this.source(), width)
  }

  protected override remark({tables}: TablesRow): string | undefined {
    return tables[0].error?.message
  }

  protected enter({tables}: TablesRow): void {
    this.host.open(new RecordsScreen(this.host, this.location, tables[0]))
  }
}

function lastName(location: string): string {
  return location.replace(/\/+$/, '').split('/').at(-1) || location
}

function locationKind({error, root}: LocationSample): string {
  return error?.code.toLowerCase().replace('_', ' ') ?? (root ? 'checkpoints' : 'empty')
}

function describeRoot({checkpoints, bytes, latest, spacing}: RootSample, now: number): string {
  const age = latest?.createdAt ? `${formatAge(now - latest.createdAt)} ago` : undefined
  const every = spacing === undefined ? undefined : `every ${formatAge(spacing)}`
  return [formatBytes(bytes), `${checkpoints.length} kept`, latest ? age : 'none complete', every]
    .filter(Boolean)
    .join(', ')
}
