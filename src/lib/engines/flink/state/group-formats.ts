import type {StatectlError} from '../../../model/errors.js'
import type {RecordBatch} from '../../../model/records.js'
import type {Feed} from '../binary/feed.js'
import {Malformed, type Input} from '../binary/input.js'
import type {Header} from './header.js'
import {KeyedRecords} from './keyed-records.js'
import type {EntrySink} from './model.js'

export const LAST_OF_STATE = 0x80
export const END_OF_GROUP = 0xffff

/** One pass over key groups, which hold the entries of all an operator's states. */
export abstract class GroupWalk {
  /** The plain bytes met so far, by state. */
  readonly sizes: number[]
  /** Set once entries of the wanted state were missed, or were read only in part. */
  shortfall: StatectlError | undefined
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
    private readonly sink?: EntrySink,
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
      this.sink?.(state, group, bytes, keyStart + this.prefixBytes, keyEnd, bytes, valueStart, valueEnd)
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
