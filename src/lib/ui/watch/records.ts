import {formatCount} from '../../model/quantities.js'
import type {TableSample} from '../../monitor/index.js'
import type {Row} from '../../operations/records/row-decoder.js'
import {paint, printable} from '../terminal.js'
import type {Column} from '../text-table.js'
import {historyView, RECORD_COLUMNS, wholeRecord} from '../views/records.js'
import {valueCell} from '../views/values.js'
import {ListScreen} from './list-screen.js'
import type {Host, Key} from './screen.js'
import {TextScreen} from './text-screen.js'

const PAGE_RECORDS = 200
const VERSIONS_SHOWN = 500
const CHARACTERS_SHOWN = 200_000

type Numbered = Row & {readonly number: number}

/** One partition's records, read a page at a time as the cursor nears the end. */
export class RecordsScreen extends ListScreen<Numbered> {
  readonly title: string
  protected override readonly filterName = 'key prefix'
  private records: Numbered[] = []
  private hasMore = true
  private problem: string | undefined
  private loading: AbortController | undefined
  private where: string
  /** The expression while it is being typed. */
  private draft: string | undefined

  constructor(
    private readonly host: Host,
    private readonly location: string,
    private readonly table: TableSample,
  ) {
    super()
    this.title = table.partition === null ? 'records' : `partition ${table.partition}`
    this.where = host.browser.filtering?.where ?? ''
    void this.loadPage()
  }

  leave(): void {
    this.loading?.abort()
  }

  override footer(): string {
    return this.draft === undefined ? super.footer() : `where: ${printable(this.draft)}█`
  }

  override press(key: Key): boolean {
    if (this.draft !== undefined) return this.typeWhere(this.draft, key)
    const isHandled = super.press(key)
    if (!isHandled && key === 'w') this.draft = this.where
    else if (!isHandled && key === 'r') this.filterChanged()
    else if (this.hasMore && !this.loading && this.isNearEnd()) void this.loadPage()
    return isHandled || key === 'r' || key === 'w'
  }

  protected rows(): readonly Numbered[] {
    return this.records
  }

  protected columns(): Column<Numbered>[] {
    return [...RECORD_COLUMNS]
  }

  protected idOf({number}: Numbered): string {
    return String(number)
  }

  /** The search runs on the store, not on the rows that happen to be loaded. */
  protected override matches(): boolean {
    return true
  }

  protected override filterChanged(): void {
    this.records = []
    void this.loadPage()
  }

  protected override heading(): string[] {
    const where = this.where === '' ? [] : [paint('dim', `where ${printable(this.where)}`)]
    return this.problem === undefined ? where : [...where, paint('red', printable(this.problem))]
  }

  protected override emptyText(): string {
    if (this.loading) return 'Reading…'
    if (this.where === '') return super.emptyText()
    return this.problem === undefined ? 'Nothing matches.' : 'Press w to change the filter.'
  }

  protected override hints(): string[] {
    return ['w where', 'r reload']
  }

  protected override totalText(count: number): string {
    return `${formatCount(count)}${this.hasMore ? '+' : ''}`
  }

  protected enter(row: Row): void {
    const whole = wholeRecord(row)
    const shown = (
      whole.length > CHARACTERS_SHOWN
        ? `${whole.slice(0, CHARACTERS_SHOWN)}\n… "statectl get" prints all of it.`
        : whole
    ).split('\n')
    let versions: (width: number) => string[] = () => []
    this.host.open(new TextScreen(valueCell(row.key), (width) => [...shown, ...versions(width)]))
    if (this.table.kind !== 'versioned') return
    void this.host.browser.versions(this.location, row, VERSIONS_SHOWN).then(({items, problem}) => {
      versions = (width) => [
        '',
        ...(problem === undefined ? historyView(items, width).split('\n') : [paint('red', printable(problem))]),
      ]
      this.host.redraw()
    })
  }

  private typeWhere(draft: string, key: Key): true {
    if (key === 'backspace') this.draft = [...draft].slice(0, -1).join('')
    else if ([...key].length === 1) this.draft = draft + key
    else if (key === 'enter' || key === 'escape') {
      this.where = key === 'enter' ? draft.trim() : ''
      this.draft = undefined
      this.filterChanged()
    }
    return true
  }

  private async loadPage(): Promise<void> {
    this.loading?.abort()
    const {signal} = (this.loading = new AbortController())
    const narrowing = {prefix: this.filter || undefined, where: this.where || undefined}
    const request = {...narrowing, skip: this.records.length, count: PAGE_RECORDS, signal}
    const {items, problem} = await this.host.browser.records(this.location, this.table, request)
    if (signal.aborted) return
    this.records = [...this.records, ...items.map((row, index) => ({...row, number: request.skip + index}))]
    this.hasMore = items.length === PAGE_RECORDS
    this.problem = problem
    this.loading = undefined
    this.host.redraw()
  }
}
