import {rmSync} from 'node:fs'
import {createRequire} from 'node:module'
import {MessageChannel, type MessagePort, receiveMessageOnPort} from 'node:worker_threads'
import type * as PiscinaModule from 'piscina'
import type {Context, Progress} from '../../model/context.js'
import {tried} from '../../model/errors.js'
import {packageFile} from '../package-files.js'
import {Packer} from './crossing.js'
import type {Job} from './job.js'
import type {Assignment, Board, ProgressReport, Report} from './protocol.js'

export interface Listener {
  onEvents(worker: number, report: Extract<Report, {type: 'events'}>): void
  /** After its last report. `error` is set if it died, or could not begin. */
  onGone(worker: number, error: unknown): void
}

interface Worker {
  readonly number: number
  readonly port: MessagePort
  readonly progresses: Map<number, Progress>
  ended?: Promise<void>
}

/** The worker threads of one job. */
export class Workers {
  private readonly workers: Worker[] = []
  private readonly temporaryPaths: string[] = []
  private pool: PiscinaModule.Piscina | undefined

  constructor(
    private readonly board: Board,
    private readonly context: Context,
    private readonly listener: Listener,
  ) {}

  start({thread, setup, pieces}: Job<unknown, unknown, unknown>, count: number): void {
    const packed = new Packer().pack({setup, pieces})
    process.on('exit', this.removeTemporaries)
    for (let number = 1; number <= count; number++) {
      const {port1, port2: port} = new MessageChannel()
      const worker: Worker = {number, port: port1, progresses: new Map()}
      this.workers.push(worker)
      port1.on('message', (report: Report) => this.hear(worker, report))
      const assignment: Assignment = {thread, packed, worker: number, port, board: this.board.memory}
      const gone = (error?: unknown): void => {
        this.poll()
        this.listener.onGone(number, error)
      }
      worker.ended = this.assign(assignment, count).then(() => gone(), gone)
    }
  }

  /** Takes what has been sent, with no turn of the event loop. */
  poll(): void {
    for (const worker of this.workers)
      for (let next; (next = receiveMessageOnPort(worker.port));) this.hear(worker, next.message as Report)
  }

  interrupt(): void {
    this.board.stop()
    for (const {port} of this.workers) port.postMessage('stop')
  }

  /** A worker that has begun is waited for, so that it closes what it opened and writes no more. */
  async end(): Promise<void> {
    this.interrupt()
    for (const {number, ended} of this.workers) if (!this.board.isFirstToBegin(number)) await ended
    await this.pool?.destroy()
    this.removeTemporaries()
    process.off('exit', this.removeTemporaries)
    for (const {port} of this.workers) port.close()
  }

  private async assign(assignment: Assignment, count: number): Promise<void> {
    this.pool ??= newPool(count)
    await this.pool.run(assignment, {transferList: [assignment.port] as never})
  }

  /** A worker hears nothing of the process's exit, and so cannot remove its own. */
  private readonly removeTemporaries = (): void => {
    this.poll()
    for (const path of this.temporaryPaths) tried(() => rmSync(path, {recursive: true, force: true, maxRetries: 3}))
  }

  private hear(worker: Worker, report: Report): void {
    if (report.type === 'temporary') this.temporaryPaths.push(report.path)
    else if (this.board.isStopped && report.type === 'progress') return
    else if (report.type === 'progress') this.showProgress(worker, report.progress)
    else this.listener.onEvents(worker.number, report)
  }

  private showProgress({progresses}: Worker, {id, start, amount, label, isFinished}: ProgressReport): void {
    const progress = progresses.get(id) ?? this.context.progress(...start)
    progresses.set(id, progress)
    progress.advance(amount, label)
    if (isFinished && progresses.delete(id)) progress.finish()
  }
}

function newPool(threads: number): PiscinaModule.Piscina {
  // An import would also start Node's loader of modules, and every other thread waits on this.
  const {Piscina} = createRequire(import.meta.url)('piscina') as typeof PiscinaModule
  const filename = packageFile('dist', 'thread.js')
  const pool = new Piscina({
    filename,
    minThreads: threads,
    maxThreads: threads,
    atomics: 'disabled',
    recordTiming: false,
  })
  // A worker that fails with a task rejects that task. One that fails with none has cost nothing.
  return pool.on('error', () => {})
}
