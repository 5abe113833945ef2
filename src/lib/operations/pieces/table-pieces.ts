import type {Context} from '../../model/context.js'
import {type StatectlError, survivable} from '../../model/errors.js'
import {sum} from '../../model/quantities.js'
import type {Snapshot} from '../../model/snapshot.js'
import type {Split, Table} from '../../model/table.js'
import {forcedSplitBytes, isWorthSharing, type Job} from '../../system/threads/index.js'
import type {Access} from '../open/access.js'
import {PinnedTables} from './reopening.js'

/** A table, by its place in the snapshot, or one of its splits. */
export interface TablePiece {
  readonly table: number
  readonly split?: Split
  readonly isLast: boolean
}

export interface TablePlan {
  readonly pinned: PinnedTables
  /** All that a job has to say of its pieces. */
  readonly job: Pick<Job<unknown, TablePiece, unknown>, 'pieces' | 'bytes' | 'onlyReads' | 'staysHere' | 'isCurrent'>
}

/**
 * Cuts a snapshot into pieces of about `splitBytes`, in the same way for any number of threads. Without it, the tables are
 * read whole, on this thread.
 */
export async function planTables(
  snapshot: Snapshot,
  access: Access,
  splitBytes: number | undefined,
  context: Context,
): Promise<TablePlan> {
  const bytes = splitBytes === undefined ? 0 : sum(snapshot.tables, ({diskBytes}) => diskBytes)
  const pieces: TablePiece[] = []
  for (const [index, table] of snapshot.tables.entries()) {
    const splits = splitBytes === undefined ? [undefined] : await splitsOf(table, splitBytes)
    splits.forEach((split, at) => pieces.push({table: index, split, isLast: at + 1 === splits.length}))
  }
  const pinned = await PinnedTables.of(snapshot, access, isWorthSharing(bytes, context))
  const staysHere = ({table}: TablePiece): boolean => !pinned.isMovable(table)
  return {pinned, job: {pieces, bytes, onlyReads: true, staysHere, isCurrent: ({table}) => pinned.isAsPinned(table)}}
}

/** At least one. Undefined stands for the whole table. */
export async function splitsOf(table: Table, splitBytes: number): Promise<readonly (Split | undefined)[]> {
  const bytes = forcedSplitBytes() ?? splitBytes
  if (table.state !== 'readable' || table.diskBytes < bytes) return [undefined]
  // What fails here fails again in the scan, after the records that can be read.
  const splits = await table.splits?.(bytes).catch((error) => void survivable(error))
  return splits && splits.length > 1 ? splits : [undefined]
}

/** Gives the pieces of one table, read in turn, the outcome of one whole scan. */
export class Setbacks {
  /** What that scan would throw. */
  gravest: StatectlError | undefined
  private isStopped = false
  private mayResume = true

  /** False for a piece that it would not have reached. */
  reaches({split}: TablePiece): boolean {
    if (split?.resumes && this.mayResume) this.isStopped = false
    return !this.isStopped
  }

  add(error: StatectlError): void {
    this.mayResume = ['PARTIAL', 'DAMAGED', 'UNSUPPORTED'].includes(error.code)
    this.isStopped = error.code !== 'PARTIAL'
    if (!this.gravest || !this.mayResume || (this.gravest.code === 'PARTIAL' && this.isStopped)) this.gravest = error
  }
}
