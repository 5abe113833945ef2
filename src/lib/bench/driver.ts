import type {State} from '../engines/statectl/store/api.js'
import type {Deferred} from './backends/subject.js'
import type {Operation, OperationSource} from './measure.js'
import type {Step, Workload} from './workloads/workload.js'

const LOADING_COMMIT_EVERY = 10_000

/** Turns a workload's steps into operations: it adds the commits, and the wait for a backend that answers late. */
export class Driver implements OperationSource {
  private sinceCommit = 0

  constructor(
    private readonly workload: Workload,
    private readonly state: State,
    private readonly commitEvery: number,
    private readonly deferred: Deferred | undefined,
  ) {}

  get uncommitted(): boolean {
    return this.state.uncommittedBytes > 0
  }

  async load(onProgress: (share: number) => void | Promise<void>): Promise<void> {
    const {loading} = this.workload
    for (let done = 1; done <= loading.steps; done++) {
      const next = loading.next()
      const outcome = next.run()
      next.check?.(outcome)
      if (done % LOADING_COMMIT_EVERY > 0 && done < loading.steps && !this.state.needsCommit) continue
      await this.commitUntimed()
      await onProgress(done / loading.steps)
    }
    await this.deferred?.settle()
  }

  next(): Operation | Promise<Operation> {
    const next = this.workload.next()
    if (next instanceof Promise) return next.then((made) => this.operationOf(made))
    return this.operationOf(next)
  }

  /** Until a commit, a store answers from its own pending writes, which would hide a backend that loses them. */
  async readBack(): Promise<void> {
    await this.commitUntimed()
    for (const next of await this.workload.readBack()) {
      const outcome = await next.run()
      next.check?.(outcome)
    }
    await this.commitUntimed()
  }

  private operationOf(next: Step): Operation | Promise<Operation> {
    const isDue = ++this.sinceCommit >= this.commitEvery || next.commits || this.state.needsCommit
    const operation = isDue ? this.thenCommit(next) : next
    const {deferred} = this
    if (!deferred) return operation
    const awaited = thenCatchUp(operation, deferred)
    return deferred.catchUp()?.then(() => awaited) ?? awaited
  }

  /** The commit is charged to the operation that brings it on, as a stream processor's event would wait for it. */
  private thenCommit(next: Step): Operation {
    this.sinceCommit = 0
    const run = (): unknown => {
      const outcome = next.run()
      if (this.uncommitted) this.state.commit()
      return outcome
    }
    return {...next, run}
  }

  private async commitUntimed(): Promise<void> {
    this.state.commit()
    await this.deferred?.catchUp()
    this.deferred?.check()
  }
}

function thenCatchUp(operation: Operation, deferred: Deferred): Operation {
  const finish = (outcome: unknown): unknown => deferred.catchUp()?.then(() => outcome) ?? outcome
  return {
    name: operation.name,
    run() {
      const outcome = operation.run()
      return outcome instanceof Promise ? outcome.then(finish) : finish(outcome)
    },
    check(outcome) {
      deferred.check()
      operation.check?.(outcome)
    },
  }
}
