import {debuglog} from 'node:util'
import {type Context, contextWith} from '../../model/context.js'
import {hasCode, StatectlError} from '../../model/errors.js'
import {Packer, release, unpack} from './crossing.js'
import type {Job, Turn} from './job.js'
import {AHEAD_BYTES, Board, type Event, KEPT_FOR_MAIN, MAIN, recording} from './protocol.js'
import {Slots} from './slots.js'
import {Workers} from './workers.js'

const debug = debuglog('statectl')

/** Events of one piece that wait for its turn. */
interface Parcel<Item> {
  readonly events: Event<Item>[]
  release(): void
}

/** The piece that the main thread has under way. */
interface OwnPiece<Item> {
  readonly index: number
  readonly items: AsyncIterator<Item>
  step?: Promise<void>
}

/**
 * Threads take pieces in order, each its next free one. The main thread reads them in order, and whenever the one whose
 * turn it is has nothing for it, takes a step in a piece of its own.
 */
export class Schedule<Piece, Item> {
  private readonly board: Board
  private readonly workers: Workers
  private readonly parcels = new Map<number, Parcel<Item>[]>()
  /** By worker, with what ended it. */
  private readonly gone = new Map<number, unknown>()
  private readonly interruption = new AbortController()
  private readonly slots = new Slots()
  private own: OwnPiece<Item> | undefined
  private ownBytes = 0
  private firstFree = 0
  private current = 0
  private wake = (): void => {}

  /** `favoursWorkers`: for tests, in which the main thread would be done before a worker had started. */
  constructor(
    private readonly job: Job<unknown, Piece, Item>,
    private readonly context: Context,
    private readonly workerCount: number,
    private readonly favoursWorkers: boolean,
  ) {
    this.board = Board.create(job.pieces.length, workerCount)
    job.pieces.forEach((piece, index) => job.staysHere?.(piece) && this.board.claim(index, KEPT_FOR_MAIN))
    this.workers = new Workers(this.board, context, {
      onEvents: (worker, {piece, packed, kibibytes}) =>
        this.deliver(piece, unpack(packed) as Event<Item>[], () => this.board.addUnread(worker, -kibibytes)),
      onGone: (worker, error) => {
        if (error && !this.board.isStopped) debug('worker %d failed: %o', worker, error)
        this.gone.set(worker, error)
        this.wake()
      },
    })
  }

  async *turns(): AsyncGenerator<Turn<Piece, Item>> {
    const interrupt = (): void => {
      this.interruption.abort()
      this.workers.interrupt()
      this.wake()
    }
    this.context.signal.addEventListener('abort', interrupt)
    try {
      this.workers.start(this.job, this.workerCount)
      for (const [index, piece] of this.job.pieces.entries()) {
        yield {piece, items: this.itemsOf(index)}
        await this.pass(index)
      }
    } finally {
      this.context.signal.removeEventListener('abort', interrupt)
      interrupt()
      await this.dropOwn().finally(() => this.workers.end())
    }
  }

  private async *itemsOf(index: number): AsyncGenerator<Item> {
    const {job, context} = this
    const runHere = (): AsyncIterable<Item> => job.run(job.pieces[index], context)
    if (await this.takeInTurn(index)) {
      yield* runHere()
      return
    }
    for (let isFirst = true; ; isFirst = false) {
      const parcel = await this.nextParcel(index)
      if (!parcel && !(isFirst && job.onlyReads)) throw lostWorker(this.gone.get(this.board.ownerOf(index)))
      try {
        const isUnusable = !parcel || parcel.events[0]?.type === 'declined'
        if (isUnusable || (isFirst && (await job.isCurrent?.(job.pieces[index])) === false)) break
        if (isFirst) debug('piece %d of %s ran on thread %d', index, job.thread, Math.max(this.board.ownerOf(index), 0))
        for (const event of parcel.events) {
          if (event.type === 'item') yield event.item
          else if (event.type === 'note' || event.type === 'warn') context[event.type](event.message)
          else if (event.type === 'fail') context.fail(event.error)
          else if (event.type === 'throw') throw event.error
          else return
        }
      } finally {
        parcel?.release()
      }
    }
    await this.pass(index)
    yield* runHere()
  }

  private async takeInTurn(index: number): Promise<boolean> {
    while (this.leavesToWorkers(index) && !this.context.signal.aborted) await new Promise((done) => setTimeout(done, 1))
    return this.claim(index)
  }

  /** Undefined if the piece's worker has died. */
  private async nextParcel(index: number): Promise<Parcel<Item> | undefined> {
    for (;;) {
      this.context.signal.throwIfAborted()
      this.workers.poll()
      const parcel = this.parcels.get(index)?.shift()
      if (parcel || this.gone.has(this.board.ownerOf(index))) return parcel
      const woken = new Promise<void>((resolve) => (this.wake = resolve))
      if (this.own?.index === index || this.ownBytes < AHEAD_BYTES) {
        this.own ??= this.beginOwn()
        if (this.own) this.own.step ??= this.step(this.own)
      }
      await woken
    }
  }

  private beginOwn(): OwnPiece<Item> | undefined {
    const {pieces} = this.job
    for (this.firstFree = Math.max(this.firstFree, this.current); this.firstFree < pieces.length; this.firstFree++) {
      const index = this.firstFree
      if (this.leavesToWorkers(index) || !this.claim(index)) continue
      const recorder = recording((event) => this.keep(index, event))
      const context = contextWith(this.context, {...recorder, signal: this.interruption.signal})
      return {index, items: this.job.run(pieces[index], context)[Symbol.asyncIterator]()}
    }
    return undefined
  }

  private async step(own: OwnPiece<Item>): Promise<void> {
    const event = await own.items.next().then(
      (next): Event<Item> => (next.done ? {type: 'end'} : {type: 'item', item: next.value}),
      (error: unknown): Event<Item> => ({type: 'throw', error}),
    )
    own.step = undefined
    if (event.type !== 'item') this.own = undefined
    // In its own turn an item is read before the next step, and needs no copy.
    if (own.index === this.current) this.deliver(own.index, [event])
    else this.keep(own.index, event)
  }

  private keep(index: number, event: Event<Item>): void {
    const packer = new Packer()
    const copy = event.type === 'item' ? (unpack(packer.packEvent(event, this.slots)) as Event<Item>) : event
    this.ownBytes += packer.bytes
    this.deliver(index, [copy], () => void (this.ownBytes -= packer.bytes))
  }

  private deliver(index: number, events: Event<Item>[], onRead?: () => void): void {
    const parcel = {
      events,
      release() {
        release(events)
        onRead?.()
      },
    }
    if (index < this.current) parcel.release()
    else if (!this.parcels.get(index)?.push(parcel)) this.parcels.set(index, [parcel])
    this.wake()
  }

  /** Drops what is left of a piece, and what is yet to come of it. */
  private async pass(index: number): Promise<void> {
    this.current = index + 1
    this.claim(index)
    if (this.own?.index === index) await this.dropOwn()
    for (const parcel of this.parcels.get(index) ?? []) parcel.release()
    this.parcels.delete(index)
  }

  private async dropOwn(): Promise<void> {
    const {own} = this
    await own?.step
    this.own = undefined
    await own?.items.return?.()
  }

  private claim(index: number): boolean {
    return this.board.claim(index, MAIN) || this.board.claim(index, MAIN, KEPT_FOR_MAIN)
  }

  private leavesToWorkers(index: number): boolean {
    return this.favoursWorkers && index % 4 !== 2 && this.gone.size < this.workerCount && !this.board.ownerOf(index)
  }
}

function lostWorker(cause: unknown): StatectlError {
  const hint = 'Try again with --threads 1.'
  if (hasCode(cause, 'ERR_WORKER_OUT_OF_MEMORY'))
    return new StatectlError('UNSUPPORTED', 'A worker thread ran out of memory', {hint, cause})
  return new StatectlError('INTERNAL', 'A worker thread ended before its work did', {hint, cause})
}
