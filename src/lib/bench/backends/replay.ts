import {EMPTY} from '../../model/bytes.js'
import type {Clock} from '../clock.js'
import {Latencies} from '../latency.js'
import {expectEntries, expectValue} from '../workloads/expect.js'
import {Recorder, type Call} from './recorder.js'
import {RocksDbTarget, type Answer} from './rocksdb.js'
import type {BackendOptions, Deferred, Subject} from './subject.js'

const HAND_OFF_READS = 2000

/** Stores are synchronous and rocksdb-native is not, so a store runs on memory, and RocksDB repeats its every call. */
export async function openReplay(options: BackendOptions): Promise<Subject> {
  const target = new RocksDbTarget(options)
  await target.open()
  const recorder = new Recorder()
  return {backend: recorder, deferred: new Replay(recorder, target), close: () => target.close()}
}

class Replay implements Deferred {
  private unchecked: {call: Call; answer: Answer}[] = []

  constructor(
    private readonly recorder: Recorder,
    private readonly target: RocksDbTarget,
  ) {}

  catchUp(): Promise<void> | undefined {
    const calls = this.recorder.take()
    return calls.length === 0 ? undefined : this.repeat(calls)
  }

  check(): void {
    for (const {call, answer} of this.unchecked) {
      if (call.method === 'get') expectValue(call.key, answer, call.answer)
      if (call.method === 'scan') expectEntries(answer as typeof call.answer, call.answer)
    }
    this.unchecked = []
  }

  settle(): Promise<void> {
    return this.target.flush()
  }

  async handOffCost(clock: Clock): Promise<number> {
    const latencies = new Latencies()
    for (let read = 0; read < HAND_OFF_READS; read++) {
      const begunAt = clock.now()
      await this.target.perform({method: 'get', space: 0, key: EMPTY, answer: undefined})
      latencies.record(clock.now() - begunAt)
    }
    return latencies.at(50)
  }

  private async repeat(calls: readonly Call[]): Promise<void> {
    for (const call of calls) {
      let answer = this.target.perform(call)
      if (answer instanceof Promise) answer = await answer
      if ('answer' in call) this.unchecked.push({call, answer})
    }
  }
}
