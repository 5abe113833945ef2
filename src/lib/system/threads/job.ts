import type {Context, Progress} from '../../model/context.js'

/**
 * Work in pieces, which any thread can do. `Setup`, `Piece` and `Item` are plain data, with bigints, buffers,
 * typed arrays, `RawJson` and `StatectlError`. The pieces must not depend on the number of threads.
 */
export interface Job<Setup, Piece, Item> {
  /** The NAME of a `NAME.thread.ts`, whose default export is an `OpenShift`. */
  readonly thread: string
  readonly setup: Setup
  readonly pieces: readonly Piece[]
  /** Of the input. A small one starts no worker. */
  readonly bytes: number
  /** A piece leaves no trace, so that the main thread may do it again if its worker dies. */
  readonly onlyReads?: boolean
  /** Takes the place of any progress that a piece starts, so that one line counts for all. */
  readonly progress?: Progress
  /** Does a piece on the main thread. An item that is a buffer need only be valid until the next is asked for. */
  run(piece: Piece, context: Context): AsyncIterable<Item>
  /** True for a piece that no worker can do. */
  staysHere?(piece: Piece): boolean
  /** Asked when the turn comes of a piece that was done ahead. False has it done again, on the main thread. */
  isCurrent?(piece: Piece): Promise<boolean>
}

/** A worker's part in a job. */
export interface Shift<Piece, Item> {
  run(piece: Piece, context: Context): AsyncIterable<Item>
  /** Asked before a piece, and again before any of it is handed over. False leaves it to the main thread. */
  accepts?(piece: Piece): Promise<boolean>
  close?(): Promise<void>
}

/** If it throws, the worker takes no piece, and the other threads do them all. */
export type OpenShift<Setup, Piece, Item> = (setup: Setup) => Shift<Piece, Item> | Promise<Shift<Piece, Item>>

/** What is left unread of `items` when the next turn is asked for is dropped, with its notes and failures. */
export interface Turn<Piece, Item> {
  readonly piece: Piece
  /** Throws what the piece threw. An item that is a buffer is valid until the next is asked for. */
  readonly items: AsyncIterable<Item>
}
