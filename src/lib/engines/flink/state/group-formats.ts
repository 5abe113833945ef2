import type {RecordBatch} from '../../../model/records.js'
import type {Feed} from '../binary/feed.js'
import {Malformed, Opaque, type Input} from '../binary/input.js'
import type {Header} from './header.js'
import {KeyedRecords} from './keyed-records.js'

const LAST_OF_STATE = 0x80
const END_OF_GROUP = 0xffff

/** One pass over key groups, which hold the entries of all an operator's states. */
export abstract class GroupWalk {
  /** The plain bytes met so far, by state. */
  readonly sizes: number[]
  /** Key groups in which entries of the wanted state may lie behind a value that cannot be passed. */
  hiddenGroups = 0
  /** The first such value. */
  obstacle: {readonly state: string; readonly type: string} | undefined
  protected readonly states: readonly KeyedRecords[]

  /** `wanted` is the position in the header of the state whose records are made. With none, all are passed. */
  constructor(
    protected readonly header: Header,
    protected readonly wanted: number | undefined,
  ) {
    this.states = header.schemas.map((schema) => new KeyedRecords(schema))
    this.sizes = header.schemas.map(() => 0)
  }

  /** Yields full batches only: `rest` has what is left. */
  abstract group(group: number, feed: Feed): AsyncGenerator<RecordBatch>

  rest(): RecordBatch[] {
    const batch = this.wanted === undefined ? undefined : this.states[this.wanted].batch
    return batch?.count ? [batch.take()] : []
  }

  protected checkedState(id: number): number {
    if (id >= this.states.length) throw new Malformed(`has entries of state number ${id}, which its header lacks`)
    return id
  }
}

/** The format of canonical savepoints: every key and value has a length. */
export class FramedWalk extends GroupWalk {
  constructor(
    header: Header,
    wanted: number | undefined,
    private readonly prefixBytes: number,
  ) {
    super(header, wanted)
  }

  async *group(group: number, stored: Feed): AsyncGenerator<RecordBatch> {
    const feed = this.header.isCompressed ? stored.uncompressed() : stored
    let state = this.checkedState(await feed.take((input) => input.u16()))
    const records = this.wanted === undefined ? undefined : this.states[this.wanted]
    const step = (input: Input): boolean => {
      const {bytes} = input
      const keyStart = input.skip(input.i32())
      const keyEnd = input.at
      const valueStart = input.skip(input.i32())
      const valueEnd = input.at
      const next = bytes[keyStart] & LAST_OF_STATE ? input.u16() : state
      const high = bytes[keyStart] & ~LAST_OF_STATE
      const recorded = this.prefixBytes === 1 ? high : (high << 8) | bytes[keyStart + 1]
      if (recorded !== group || keyEnd - keyStart < this.prefixBytes) {
        throw new Malformed(`has a key of another key group in group ${group}`)
      }
      this.sizes[state] += valueEnd - keyStart + 4
      if (state === this.wanted) {
        records?.addFramed(bytes, keyStart + this.prefixBytes, keyEnd, bytes, valueStart, valueEnd)
      }
      state = next === END_OF_GROUP ? next : this.checkedState(next)
      return state !== END_OF_GROUP && !records?.batch.full
    }
    while (state !== END_OF_GROUP) {
      await feed.repeat(step)
      if (records?.batch.full) yield records.batch.take()
    }
    if (!(await feed.isSectionOver())) throw new Malformed(`has bytes after the end of key group ${group}`)
  }
}

/** The format of the heap backend: nothing has a length, so each entry must be decoded to find the next. */
export class HeapWalk extends GroupWalk {
  async *group(group: number, stored: Feed): AsyncGenerator<RecordBatch> {
    if ((await stored.take((input) => input.i32())) !== group) throw new Malformed(`lacks key group ${group}`)
    const feed = this.header.isCompressed ? stored.uncompressed() : stored
    const met = new Set<number>()
    let isAnyHidden = false
    // Compressed, each state is a section of its own, so an opaque value hides none of the others.
    do {
      while (!(await feed.isSectionOver())) {
        const [state, count] = await feed.take((input) => [this.checkedState(input.u16()), input.i32()])
        if (count < 0 || met.has(state)) throw new Malformed(`has a broken list of entries in key group ${group}`)
        met.add(state)
        const isWhole = yield* this.entries(
          state,
          count,
          feed,
          this.header.isCompressed || met.size === this.states.length,
        )
        if (state === this.wanted) return void (this.hiddenGroups += Number(!isWhole))
        isAnyHidden ||= !isWhole
        if (!isWhole) break
      }
    } while (await feed.nextSection())
    if (isAnyHidden) this.hiddenGroups++
    else if (met.size < this.states.length) throw new Malformed(`lacks some of its states in key group ${group}`)
  }

  /** Returns whether all could be read. */
  private async *entries(
    state: number,
    count: number,
    feed: Feed,
    endsSection: boolean,
  ): AsyncGenerator<RecordBatch, boolean> {
    const records = this.states[state]
    let [left, isLast] = [count, false]
    const step = (input: Input): boolean => {
      const start = input.at
      const isOver = records.readHeapEntry(input, state === this.wanted, isLast)
      if (input.at === start) throw new Malformed('has entries of no length')
      this.sizes[state] += input.at - start
      return (!isOver || --left > 1) && !records.batch.full
    }
    try {
      while (left > 0) {
        // Only the very last value has a known end.
        if (left === 1 && endsSection) {
          await feed.fetchAll()
          isLast = true
        }
        await feed.repeat(step)
        if (records.batch.full) yield records.batch.take()
      }
      return true
    } catch (error) {
      if (!(error instanceof Opaque)) throw error
      records.openMap = undefined
      this.obstacle ??= {state: this.header.schemas[state].name, type: error.message}
      this.sizes[state] += feed.input.remaining
      return false
    }
  }
}
