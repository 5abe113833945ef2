import type {MessagePort} from 'node:worker_threads'
import type {Context, ProgressUnit} from '../../model/context.js'
import type {StatectlError} from '../../model/errors.js'

/** What a thread may have done ahead and not yet had read. It then waits. */
export const AHEAD_BYTES = 24 << 20

/** What a piece did, in order. The last is always one of `Ending`. */
export type Event<Item = unknown> =
  | {readonly type: 'item'; readonly item: Item}
  | {readonly type: 'note' | 'warn'; readonly message: string}
  | {readonly type: 'fail'; readonly error: StatectlError}
  | Ending

export type Ending = {readonly type: 'end' | 'declined'} | {readonly type: 'throw'; readonly error: unknown}

export type ProgressReport = {
  readonly id: number
  readonly start: readonly [label: string, unit: ProgressUnit, total?: number]
  readonly amount: number
  readonly label?: string
  readonly isFinished: boolean
}

export type Report =
  | {readonly type: 'events'; readonly piece: number; readonly packed: unknown[]; readonly kibibytes: number}
  | {readonly type: 'progress'; readonly progress: ProgressReport}
  | {readonly type: 'temporary'; readonly path: string}

export interface Assignment {
  readonly thread: string
  /** The job's setup and pieces. */
  readonly packed: unknown
  /** From 1. */
  readonly worker: number
  readonly port: MessagePort
  readonly board: BoardMemory
}

export type BoardMemory = Readonly<Record<'owners' | 'unread' | 'begun' | 'stopped', Int32Array>>

/** Owners of a piece, beside a worker's number. */
export const [NOBODY, MAIN, KEPT_FOR_MAIN] = [0, -1, -2]

/** Shared memory, so that a worker gets its next piece without waiting for a main thread that is busy with its own. */
export class Board {
  constructor(readonly memory: BoardMemory) {}

  static create(pieces: number, workers: number): Board {
    const cells = (count: number): Int32Array => new Int32Array(new SharedArrayBuffer(4 * count))
    return new Board({owners: cells(pieces), unread: cells(workers + 1), begun: cells(workers + 1), stopped: cells(1)})
  }

  get isStopped(): boolean {
    return Atomics.load(this.memory.stopped, 0) !== 0
  }

  ownerOf(piece: number): number {
    return Atomics.load(this.memory.owners, piece)
  }

  claim(piece: number, owner: number, from = NOBODY): boolean {
    return Atomics.compareExchange(this.memory.owners, piece, from, owner) === from
  }

  /** True for the first to ask: the worker, which then goes on, or the main thread, which may then end it at once. */
  isFirstToBegin(worker: number): boolean {
    return Atomics.exchange(this.memory.begun, worker, 1) === 0
  }

  addUnread(worker: number, kibibytes: number): void {
    Atomics.add(this.memory.unread, worker, kibibytes)
    Atomics.notify(this.memory.unread, worker)
  }

  /** Blocks the worker. */
  waitForRoom(worker: number): void {
    for (;;) {
      const unread = Atomics.load(this.memory.unread, worker)
      if (unread * 1024 < AHEAD_BYTES || this.isStopped) return
      Atomics.wait(this.memory.unread, worker, unread)
    }
  }

  stop(): void {
    Atomics.store(this.memory.stopped, 0, 1)
    this.memory.unread.forEach((_, worker) => this.addUnread(worker, -1))
  }
}

/** For a piece that runs before its turn. */
export function recording(record: (event: Event<never>) => void): Pick<Context, 'note' | 'warn' | 'fail'> {
  return {
    note: (message) => record({type: 'note', message}),
    warn: (message) => record({type: 'warn', message}),
    fail: (error) => record({type: 'fail', error}),
  }
}
