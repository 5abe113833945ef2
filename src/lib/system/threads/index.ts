import {type Context, contextWith} from '../../model/context.js'
import type {Job, Turn} from './job.js'

export type {Job, OpenShift, Shift, Turn} from './job.js'

/** A worker takes about as long to start and warm up as this much takes to read. */
const BYTES_A_THREAD = 16 << 20

/** Set by tests, so that a small input is cut this finely and workers do most of it. */
export function forcedSplitBytes(): number | undefined {
  return Number(process.env.STATECTL_TEST_SPLIT_BYTES) || undefined
}

/** False where no worker will be started, whatever the pieces are. */
export function isWorthSharing(bytes: number, {threads = 1}: Context): boolean {
  return threads !== 1 && (bytes >= 2 * BYTES_A_THREAD || (bytes > 0 && forcedSplitBytes() !== undefined))
}

/**
 * Gives each piece its turn, in order, while this thread and some workers do those that follow. Notes and failures
 * reach `context` in their piece's turn, so nothing but progress shows how many threads there are.
 * No worker is at work any more once this has ended, however it ends.
 */
export async function* inThreads<Setup, Piece, Item>(
  job: Job<Setup, Piece, Item>,
  context: Context,
): AsyncGenerator<Turn<Piece, Item>> {
  const {progress} = job
  const shared = progress && {advance: progress.advance.bind(progress), finish() {}}
  const ofPieces = shared ? contextWith(context, {progress: () => shared}) : context
  const workers = await workersFor(job, context)
  if (workers < 1) {
    for (const piece of job.pieces) yield {piece, items: {[Symbol.asyncIterator]: () => start(job, piece, ofPieces)}}
    return
  }
  const {Schedule} = await import('./schedule.js')
  yield* new Schedule(job, ofPieces, workers, forcedSplitBytes() !== undefined).turns()
}

/** The items of all pieces, in order. The first piece to throw ends the job. */
export async function collectInThreads<Setup, Piece, Item>(
  job: Job<Setup, Piece, Item>,
  context: Context,
): Promise<Item[]> {
  const all: Item[] = []
  for await (const {items} of inThreads(job, context))
    for await (const item of items) all.push(Buffer.isBuffer(item) ? (Buffer.from(item) as Item) : item)
  return all
}

function start<Piece, Item>(job: Job<unknown, Piece, Item>, piece: Piece, context: Context): AsyncIterator<Item> {
  return job.run(piece, context)[Symbol.asyncIterator]()
}

async function workersFor<Piece>(job: Job<unknown, Piece, unknown>, {threads = 1}: Context): Promise<number> {
  const movable = job.pieces.filter((piece) => !job.staysHere?.(piece)).length
  const worthwhile = forcedSplitBytes() ? Infinity : Math.min(Math.floor(job.bytes / BYTES_A_THREAD), job.pieces.length)
  const most = Math.min(worthwhile - 1, movable)
  if (most < 1) return 0
  return Math.min(most, (threads === 'auto' ? (await import('./capacity.js')).defaultThreads(job.bytes) : threads) - 1)
}
