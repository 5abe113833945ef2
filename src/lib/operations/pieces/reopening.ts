import {silentContext, contextWith} from '../../model/context.js'
import {survivable} from '../../model/errors.js'
import type {Snapshot} from '../../model/snapshot.js'
import {type Table, tableName} from '../../model/table.js'
import type {Access} from '../open/access.js'
import {openSelection} from '../open/open.js'

/** What a worker needs to open a snapshot again, and to tell which of its tables are as the main thread sees them. */
export interface Reopening {
  readonly location: string
  readonly access: Access
  /** In the snapshot's order. One with no view stays with the main thread. */
  readonly tables: readonly {readonly name: string; readonly view: string | undefined}[]
}

/** A snapshot's tables in one thread. */
export class PinnedTables {
  constructor(
    readonly reopening: Reopening,
    readonly tables: readonly Table[],
    readonly close: () => Promise<void> = async () => {},
  ) {}

  /** On the main thread. Without `isShared` no table is asked for its view, which may cost a read. */
  static async of(snapshot: Snapshot, access: Access, isShared: boolean): Promise<PinnedTables> {
    const tables = []
    for (const table of snapshot.tables)
      tables.push({name: tableName(table), view: isShared ? await viewOf(table) : undefined})
    // The location names one checkpoint by its id, wherever `latest` has moved since.
    const again = {...access, job: undefined, memo: undefined}
    return new PinnedTables({location: snapshot.location, access: again, tables}, snapshot.tables)
  }

  /** On a worker. The main thread has already said what there is to say about the snapshot. */
  static async reopen(reopening: Reopening): Promise<PinnedTables> {
    const {snapshot} = await openSelection(
      reopening.location,
      reopening.access,
      contextWith(silentContext(), {fail() {}}),
    )
    const close = async (): Promise<void> => snapshot.close?.()
    const [found, wanted] = [snapshot.tables.map(tableName), reopening.tables.map(({name}) => name)]
    if (found.join('\0') === wanted.join('\0')) return new PinnedTables(reopening, snapshot.tables, close)
    await close()
    throw new Error(`${reopening.location} has other tables now`)
  }

  isMovable(index: number): boolean {
    return this.reopening.tables[index].view !== undefined
  }

  /** False once a table has changed, as when a scan goes on in the files that a compaction left. */
  async isAsPinned(index: number): Promise<boolean> {
    return !this.isMovable(index) || this.reopening.tables[index].view === (await viewOf(this.tables[index]))
  }
}

async function viewOf(table: Table): Promise<string | undefined> {
  return table.state === 'readable' ? table.view?.().catch((error) => void survivable(error)) : undefined
}
