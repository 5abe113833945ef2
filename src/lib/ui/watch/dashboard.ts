import {stripVTControlCharacters} from 'node:util'
import type {Browser, Sample} from '../../monitor/index.js'
import {paint, printable} from '../terminal.js'
import {textWidth, truncate} from '../text-width.js'
import {alertLines, OverviewScreen} from './overview.js'
import type {Host, Key, Screen, Size} from './screen.js'
import {TextScreen} from './text-screen.js'
import {Trends} from './trends.js'

const HELP = `↑ ↓ j k      move; PgUp, PgDn, g and G go further
Enter        go down: partitions, records, one value with its history
Esc          clear the filter, or go back
/            filter; among records, search the store by key prefix
w            among records, filter in SQL, as with scan --where
s            sort by the next column
d            in a list of checkpoints, diff against the one before
r            read the records again
a            all alerts, and how to mend them
p            pause
q            quit

RECORDS and DEAD are estimates from metadata. OFFSET is summed over
partitions. GROWTH and RATE cover the last minute. A dash means not known.
What an engine has not yet flushed to its files does not show.`.split('\n')

/** The whole state of the screen: a stack of levels over the latest sample. */
export class Dashboard implements Host {
  readonly trends = new Trends()
  sample: Sample | undefined
  private isPaused = false
  private readonly stack: Screen[] = [new OverviewScreen(this)]

  constructor(
    readonly browser: Browser,
    readonly redraw: () => void,
    private readonly quit: () => void,
  ) {}

  show(sample: Sample): void {
    if (this.isPaused) return
    this.sample = sample
    this.trends.add(sample)
    this.redraw()
  }

  open(screen: Screen): void {
    this.stack.push(screen)
  }

  press(key: Key): void {
    if (!this.screen.press(key)) this.pressAnywhere(key)
    this.redraw()
  }

  /** Exactly `height` lines, none wider than `width`. */
  frame({width, height}: Size): string[] {
    const bodyHeight = Math.max(height - 2, 1)
    const body = this.screen.lines({width, height: bodyHeight})
    const blanks = new Array<string>(Math.max(bodyHeight - body.length, 0)).fill('')
    const clock = this.sample ? `${new Date(this.sample.time).toISOString().slice(11, 19)} UTC` : ''
    const trail = printable(this.stack.map(({title}) => title).join(' › '))
    const top = spread(`statectl ${trail}`, this.isPaused ? `PAUSED ${clock}` : clock, width)
    const bottom = spread(
      this.screen.footer(),
      `${this.stack.length > 1 ? 'esc back' : 'p pause'}  ? help  q quit`,
      width,
    )
    const lines = [paint('bold', top), ...body.slice(0, bodyHeight), ...blanks, paint('dim', bottom)]
    return lines
      .slice(0, height)
      .map((line) => (textWidth(line) > width ? truncate(stripVTControlCharacters(line), width) : line))
  }

  private get screen(): Screen {
    return this.stack[this.stack.length - 1]
  }

  private pressAnywhere(key: Key): void {
    if (key === 'q') this.quit()
    else if (key === 'p') this.isPaused = !this.isPaused
    else if (key === 'escape' && this.stack.length > 1) this.stack.pop()?.leave?.()
    else if (key === '?') this.toggle('help', () => HELP)
    else if (key === 'a') this.toggle('alerts', () => orElse(alertLines(this, {withHints: true}), 'No alerts.'))
  }

  private toggle(title: string, text: () => string[]): void {
    if (this.screen.title === title) this.stack.pop()
    else this.open(new TextScreen(title, text))
  }
}

function orElse(lines: string[], instead: string): string[] {
  return lines.length > 0 ? lines : [instead]
}

function spread(left: string, right: string, width: number): string {
  const kept = truncate(left, Math.max(width - textWidth(right) - 2, 1))
  return kept + ' '.repeat(Math.max(width - textWidth(kept) - textWidth(right), 1)) + right
}
