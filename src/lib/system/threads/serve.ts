import type {Context, Progress} from '../../model/context.js'
import {toStatectlError} from '../../model/errors.js'
import {watchTemporaryDirectories} from '../temporary.js'
import {Packer, release, unpack} from './crossing.js'
import type {OpenShift, Shift} from './job.js'
import {AHEAD_BYTES, type Assignment, Board, type Ending, type Event, recording, type Report} from './protocol.js'
import {Slots} from './slots.js'

/** By name, each `NAME.thread.ts`. */
export type Shifts = Record<string, () => Promise<{default: OpenShift<unknown, unknown, unknown>}>>

/** A piece is held back up to this size, since it can be left to the main thread only while none of it has been sent. */
const FIRST_REPORT_BYTES = AHEAD_BYTES / 2
const LATER_REPORT_BYTES = 1 << 20
const PROGRESS_MS = 50

/** A worker's whole part in a job: it takes pieces until there are none. */
export async function serve(assignment: Assignment, shifts: Shifts): Promise<void> {
  const board = new Board(assignment.board)
  if (!board.isFirstToBegin(assignment.worker)) return
  const {setup, pieces} = unpack(assignment.packed) as {setup: unknown; pieces: unknown[]}
  const server = new Server(assignment, board)
  const shift = await (await shifts[assignment.thread]()).default(setup)
  try {
    for (let index = 0; index < pieces.length && server.hasRoom(); index++)
      if (board.claim(index, assignment.worker)) await server.do(shift, pieces[index], index)
  } finally {
    await shift.close?.()
  }
}

class Server {
  private readonly interruption = new AbortController()
  private readonly slots = new Slots()
  private packer = new Packer()
  private packed: unknown[] = []
  private progressCount = 0
  private readonly context: Context = {
    signal: this.interruption.signal,
    ...recording((event) => this.record(event)),
    progress: (...start) => this.progress(start),
  }

  constructor(
    private readonly assignment: Assignment,
    private readonly board: Board,
  ) {
    assignment.port.on('message', () => this.interruption.abort())
    watchTemporaryDirectories((path) => this.post({type: 'temporary', path}))
  }

  /** Waits for it. False once the job has been stopped. */
  hasRoom(): boolean {
    this.board.waitForRoom(this.assignment.worker)
    return !this.board.isStopped
  }

  async do(shift: Shift<unknown, unknown>, piece: unknown, index: number): Promise<void> {
    let hasReported = false
    const declines = async (): Promise<boolean> =>
      !hasReported && !((await shift.accepts?.(piece).catch(() => false)) ?? true)
    const run = async (): Promise<Ending> => {
      if (await declines()) return {type: 'declined'}
      for await (const item of shift.run(piece, this.context)) {
        this.throwIfStopped()
        this.record({type: 'item', item})
        if (this.packer.bytes < (hasReported ? LATER_REPORT_BYTES : FIRST_REPORT_BYTES)) continue
        if (await declines()) return {type: 'declined'}
        hasReported = true
        this.report(index)
        this.hasRoom()
      }
      return {type: 'end'}
    }
    let ending = await run().catch((error: unknown): Ending => ({type: 'throw', error: toStatectlError(error)}))
    if (ending.type === 'declined' || (await declines())) {
      ending = {type: 'declined'}
      release(this.packed as Event[])
      this.forget()
    }
    this.record(ending)
    this.report(index)
  }

  private record(event: Event): void {
    this.packed.push(this.packer.packEvent(event, this.slots))
  }

  private report(piece: number): void {
    const kibibytes = Math.ceil(this.packer.bytes / 1024)
    this.board.addUnread(this.assignment.worker, kibibytes)
    this.post({type: 'events', piece, packed: this.packed, kibibytes}, this.packer.transfers)
    this.forget()
  }

  private forget(): void {
    this.packer = new Packer()
    this.packed = []
  }

  private progress(start: Parameters<Context['progress']>): Progress {
    const id = this.progressCount++
    let [amount, dueAt] = [0, 0]
    const report = (isFinished: boolean, label?: string): void => {
      this.post({type: 'progress', progress: {id, start, amount, label, isFinished}})
      ;[amount, dueAt] = [0, Date.now() + PROGRESS_MS]
    }
    return {
      advance: (step, label) => {
        // The message that says to stop is heard only between turns of the event loop, which a busy piece may not give.
        if (this.board.isStopped) this.interruption.abort()
        amount += step
        if (Date.now() >= dueAt) report(false, label)
      },
      finish: () => report(true),
    }
  }

  private throwIfStopped(): void {
    if (this.board.isStopped) this.interruption.abort()
    this.interruption.signal.throwIfAborted()
  }

  private post(report: Report, transfers: ArrayBuffer[] = []): void {
    this.assignment.port.postMessage(report, transfers)
  }
}
