import {stripVTControlCharacters} from 'node:util'
import {formatCount} from '../../model/quantities.js'
import {paint, printable, type Style} from '../terminal.js'
import {textTable, type Column} from '../text-table.js'
import {textWidth, wrap} from '../text-width.js'
import {moved, type Key, type Screen, type Size} from './screen.js'

export const KIND_WIDTH = 'timestamped'.length

export interface Order<Row> {
  readonly name: string
  /** The greatest comes first. */
  readonly figure: (row: Row) => number | undefined
}

/** Rows with a cursor, a filter and a choice of order. The cursor stays on its row as rows come and go. */
export abstract class ListScreen<Row> implements Screen {
  abstract readonly title: string
  protected readonly orders: readonly Order<Row>[] = []
  protected readonly filterName: string = 'filter'
  protected filter = ''
  private isTyping = false
  private orderIndex = -1
  private cursor = 0
  private cursorId: string | undefined
  private top = 0
  private pageRows = 10

  protected abstract rows(): readonly Row[]
  protected abstract columns(shown: readonly Row[], width: number): Column<Row>[]
  /** Unique in the list. The filter looks in it. */
  protected abstract idOf(row: Row): string
  protected abstract enter(row: Row): void

  /** Lines above the table. */
  protected heading?(width: number): string[]

  /** Text that takes the place of a row's cells after its kind, such as its error. */
  protected remark?(row: Row): string | undefined

  /** Lines below the table, about the row under the cursor. */
  protected detail?(row: Row, width: number): string[]

  protected emptyText(): string {
    return this.filter === '' ? 'Nothing here.' : 'Nothing matches.'
  }

  protected matches(row: Row): boolean {
    return this.idOf(row).toLowerCase().includes(this.filter.toLowerCase())
  }

  /** Called when the filter has been typed or cleared. */
  protected filterChanged(): void {}

  protected get selected(): Row | undefined {
    const rows = this.arranged()
    return rows[this.placeCursor(rows)]
  }

  /** The keys of this screen beyond those of every list. */
  protected hints(): string[] {
    return this.orders.length > 0
      ? [`s sort${this.orderIndex < 0 ? '' : `: ${this.orders[this.orderIndex].name}`}`]
      : []
  }

  protected totalText(count: number): string {
    return formatCount(count)
  }

  footer(): string {
    if (this.isTyping) return `${this.filterName}: ${printable(this.filter)}█`
    const count = this.arranged().length
    const position = count > 0 ? [`${formatCount(this.cursor + 1)}/${this.totalText(count)}`] : []
    const filter = `/ ${this.filterName}${this.filter && `: ${printable(this.filter)}`}`
    return [...position, 'enter open', filter, ...this.hints()].join('  ')
  }

  lines({width, height}: Size): string[] {
    const heading = (this.heading?.(width) ?? []).slice(0, Math.max(height - 3, 0))
    const rows = this.arranged()
    if (rows.length === 0) return [...heading, paint('dim', this.emptyText())]
    const cursor = this.placeCursor(rows)
    const detail = this.detail?.(rows[cursor], width).slice(0, height >> 1) ?? []
    this.pageRows = Math.max(height - heading.length - detail.length - 1, 1)
    this.top = Math.max(Math.min(this.top, cursor, rows.length - this.pageRows), cursor - this.pageRows + 1, 0)
    const shown = rows.slice(this.top, this.top + this.pageRows)
    const columns = this.columns(shown, width)
    const [titles, ...body] = textTable(shown, columns, width - 2).split('\n')
    const marked = body.slice(0, shown.length).map((cells, index) => {
      const remark = this.remark?.(shown[index])
      const line =
        remark === undefined ? cells : withRemark(cells, titles, printable(remark), columns[1].style?.(shown[index]))
      const isSelected = index + this.top === cursor
      return isSelected ? paint('inverse', padded(`> ${stripVTControlCharacters(line)}`, width)) : `  ${line}`
    })
    return [...heading, `  ${titles}`, ...marked, ...detail]
  }

  press(key: Key): boolean {
    if (this.isTyping) return this.type(key)
    const rows = this.arranged()
    const cursor = moved(key, this.placeCursor(rows), rows.length - 1, this.pageRows)
    if (cursor !== undefined) this.moveTo(cursor, rows)
    else if (key === 'enter' && rows.length > 0) this.enter(rows[this.cursor])
    else if (key === '/') this.isTyping = true
    else if (key === 'escape' && this.filter !== '') this.type(key)
    else if (key === 's' && this.orders.length > 0) {
      this.orderIndex = ((this.orderIndex + 2) % (this.orders.length + 1)) - 1
      this.moveTo(0, this.arranged())
    } else return false
    return true
  }

  protected isNearEnd(): boolean {
    return this.cursor + this.pageRows >= this.rows().length
  }

  private type(key: Key): true {
    if (key === 'escape') this.filter = ''
    else if (key === 'backspace') this.filter = [...this.filter].slice(0, -1).join('')
    else if ([...key].length === 1) this.filter += key
    this.isTyping = key !== 'enter' && key !== 'escape'
    this.moveTo(0, [])
    if (!this.isTyping) this.filterChanged()
    return true
  }

  private arranged(): Row[] {
    const rows = this.rows().filter((row) => this.matches(row))
    if (this.orderIndex < 0) return rows
    const figure = (row: Row): number => this.orders[this.orderIndex].figure(row) ?? -Number.MAX_VALUE
    return rows.sort((a, b) => Math.sign(figure(b) - figure(a)))
  }

  private placeCursor(rows: readonly Row[]): number {
    const found = this.cursorId === undefined ? -1 : rows.findIndex((row) => this.idOf(row) === this.cursorId)
    this.cursor = found >= 0 ? found : Math.max(Math.min(this.cursor, rows.length - 1), 0)
    return this.cursor
  }

  private moveTo(cursor: number, rows: readonly Row[]): void {
    this.cursor = cursor
    this.cursorId = cursor < rows.length ? this.idOf(rows[cursor]) : undefined
  }
}

function padded(text: string, width: number): string {
  return text + ' '.repeat(Math.max(width - textWidth(text), 0))
}

function withRemark(cells: string, titles: string, remark: string, style: Style | undefined): string {
  const start = stripVTControlCharacters(titles).indexOf('KIND') + KIND_WIDTH + 2
  const line = padded(wrap(stripVTControlCharacters(cells), start - 2)[0], start) + remark
  return style ? paint(style, line) : line
}
