import {messageOf} from '../../model/errors.js'
import {formatBytes} from '../../model/quantities.js'
import {formatAge} from '../../bytes/times.js'
import type {CheckpointEntry} from '../../operations/checkpoints/list.js'
import type {LocationSample, RootSample} from '../../monitor/index.js'
import {paint, printable, type Style} from '../terminal.js'
import type {Column} from '../text-table.js'
import {diffConclusion, diffRowsView} from '../views/diff.js'
import {ListScreen, type Order} from './list-screen.js'
import type {Host, Key, Screen} from './screen.js'
import {TextScreen} from './text-screen.js'

const DIFFERENCES_SHOWN = 500
const STATUS_STYLES: Record<CheckpointEntry['status'], Style | undefined> = {
  unsupported: 'yellow',
  complete: undefined,
  incomplete: 'yellow',
  damaged: 'red',
}

type StoresScreenMaker = (title: string, locations: () => readonly LocationSample[] | undefined) => Screen

/** A root's checkpoints, newest first. */
export class CheckpointsScreen extends ListScreen<CheckpointEntry> {
  protected override readonly orders: readonly Order<CheckpointEntry>[] = [{name: 'size', figure: ({bytes}) => bytes}]

  constructor(
    private readonly host: Host,
    readonly title: string,
    private readonly root: () => RootSample | undefined,
    private readonly storesScreen: StoresScreenMaker,
  ) {
    super()
  }

  override press(key: Key): boolean {
    if (super.press(key)) return true
    if (key === 'd' && this.selected) this.host.open(this.diffScreen(this.selected))
    return key === 'd'
  }

  protected rows(): CheckpointEntry[] {
    return this.root()?.checkpoints.toReversed() ?? []
  }

  protected idOf({location}: CheckpointEntry): string {
    return location
  }

  protected columns(): Column<CheckpointEntry>[] {
    const now = this.host.sample?.time ?? Date.now()
    const gap = (checkpoint: CheckpointEntry): string => {
      const earlier = this.before(checkpoint)?.createdAt
      return earlier && checkpoint.createdAt ? formatAge(checkpoint.createdAt - earlier) : '-'
    }
    return [
      {title: 'job', cell: ({job}) => job},
      {title: 'id', cell: ({id}) => id},
      {title: 'status', whole: true, style: ({status}) => STATUS_STYLES[status], cell: ({status}) => status},
      {title: 'age', align: 'right', cell: ({createdAt}) => (createdAt ? formatAge(now - createdAt) : '-')},
      {title: 'gap', align: 'right', cell: gap},
      {title: 'size', align: 'right', cell: ({bytes}) => formatBytes(bytes)},
      {title: 'problem', style: () => 'red', cell: ({problem}) => problem},
    ]
  }

  protected override hints(): string[] {
    return [...super.hints(), 'd diff']
  }

  protected enter({id, location}: CheckpointEntry): void {
    let contents: LocationSample[] | undefined
    this.host.open(this.storesScreen(id, () => contents))
    void this.host.browser.checkpoint(location).then((sample) => {
      contents = [sample]
      this.host.redraw()
    })
  }

  /** The complete one before it, of the same job if there is one. */
  private before(checkpoint: CheckpointEntry): CheckpointEntry | undefined {
    const all = this.root()?.checkpoints ?? []
    const earlier = all.slice(0, Math.max(all.indexOf(checkpoint), 0)).filter(({status}) => status === 'complete')
    return earlier.findLast(({job}) => job === checkpoint.job) ?? earlier.at(-1)
  }

  private diffScreen(after: CheckpointEntry): Screen {
    const before = this.before(after)
    if (!before) return new TextScreen('diff', () => ['No complete checkpoint comes before this one.'])
    let text: (width: number) => string[] = () => ['Comparing…']
    const leaving = new AbortController()
    void this.host.browser
      .differences(before.location, after.location, DIFFERENCES_SHOWN, leaving.signal)
      .then(({items, report, problem}) => {
        const remarks = [...(problem ? [problem] : []), ...diffConclusion(report)].map(printable)
        const totals = remarks.splice(-1)
        const more = items.length === DIFFERENCES_SHOWN ? ['… "statectl diff" prints the rest.'] : []
        const rows = (width: number): string[] =>
          items.length > 0 ? [...diffRowsView(items, width).split('\n'), ...more, ''] : []
        text = (width) => [...totals, '', ...rows(width), ...remarks]
      })
      .catch((error: unknown) => (text = () => [paint('red', printable(messageOf(error)))]))
      .finally(() => this.host.redraw())
    const screen = new TextScreen(`diff ${before.id} → ${after.id}`, (width) => text(width))
    return Object.assign(screen, {leave: () => leaving.abort()})
  }
}
