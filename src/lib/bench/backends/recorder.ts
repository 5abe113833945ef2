import type {Backend, BackendEntry, BackendRange} from '../../../backends/backend.js'
import {MemoryBackend} from '../../../backends/memory.js'

/** A call that a store made on its backend, with the right answer where it is a read. */
export type Call =
  | {readonly method: 'get'; readonly space: number; readonly key: Buffer; readonly answer: Buffer | undefined}
  | {
      readonly method: 'scan'
      readonly space: number
      readonly range: BackendRange
      readonly limit: number
      readonly answer: readonly BackendEntry[]
    }
  | {readonly method: 'put'; readonly space: number; readonly key: Buffer; readonly value: Buffer}
  | {readonly method: 'delete'; readonly space: number; readonly key: Buffer}
  | {readonly method: 'commit'}

/** Answers from memory, and keeps each call, so that an asynchronous database can be given the very same work. */
export class Recorder implements Backend {
  readonly name = 'recorder'
  private readonly memory = new MemoryBackend()
  readonly maxKeyBytes = this.memory.maxKeyBytes
  private calls: Call[] = []

  /** The calls since this was last asked. */
  take(): Call[] {
    const {calls} = this
    this.calls = []
    return calls
  }

  get(space: number, key: Buffer): Buffer | undefined {
    const answer = this.memory.get(space, key)
    this.calls.push({method: 'get', space, key: Buffer.from(key), answer: answer && Buffer.from(answer)})
    return answer
  }

  scan(space: number, {from, before, reverse}: BackendRange, limit: number): BackendEntry[] {
    const range = {from: from && Buffer.from(from), before: before && Buffer.from(before), reverse}
    const answer = this.memory.scan(space, range, limit)
    this.calls.push({method: 'scan', space, range, limit, answer: [...answer]})
    return answer
  }

  begin(): void {}

  put(space: number, key: Buffer, value: Buffer): void {
    this.memory.put(space, key, value)
    this.calls.push({method: 'put', space, key: Buffer.from(key), value: Buffer.from(value)})
  }

  delete(space: number, key: Buffer): void {
    this.memory.delete(space, key)
    this.calls.push({method: 'delete', space, key: Buffer.from(key)})
  }

  commit(): void {
    this.memory.commit()
    this.calls.push({method: 'commit'})
  }

  /** Only a failed run rolls back, and nothing more is replayed then. */
  rollback(): void {
    this.memory.rollback()
  }

  close(): void {}
}
