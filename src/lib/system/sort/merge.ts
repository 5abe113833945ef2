import {EMPTY, viewOf} from '../../model/bytes.js'
import type {ScratchFile} from '../scratch-file.js'
import {compareRanges, HEAD_BYTES, keyLengthAt, packedLengthAt} from './packed.js'

/** The key is `data[keyStart, valueStart)`, and the value `data[valueStart, valueEnd)`. Both last until `next`. */
export interface SortCursor {
  readonly data: Buffer
  /** Of `data`. */
  readonly view: DataView
  readonly keyStart: number
  readonly valueStart: number
  readonly valueEnd: number
  readonly tag: number
  /** Moves to the first record, and then on. False at the end. */
  next(): boolean
}

/** Reads one sorted run: records in memory in the order of `offsets`, or else a part of a file. */
export class RunReader {
  view: DataView
  keyStart = 0
  valueStart = 0
  valueEnd = 0
  isDone = false
  private index = 0
  private filled = 0

  constructor(
    public data: Buffer,
    private readonly offsets?: Uint32Array,
    private readonly part?: {readonly file: ScratchFile; position: number; readonly end: number},
  ) {
    this.view = viewOf(data)
  }

  advance(): void {
    const {offsets} = this
    this.isDone = offsets ? this.index === offsets.length : !this.buffersRecord()
    if (this.isDone) return
    const record = offsets ? offsets[this.index++] : this.valueEnd
    this.keyStart = record + HEAD_BYTES
    this.valueStart = this.keyStart + keyLengthAt(this.view, record)
    this.valueEnd = record + packedLengthAt(this.view, record)
  }

  private buffersRecord(): boolean {
    for (;;) {
      const held = this.filled - this.valueEnd
      const wanted = held < HEAD_BYTES ? HEAD_BYTES : packedLengthAt(this.view, this.valueEnd)
      if (held >= wanted) return true
      if (!this.refill(wanted)) return false
    }
  }

  private refill(wanted: number): boolean {
    const part = this.part!
    if (part.position === part.end) return false
    const rest = this.data.subarray(this.valueEnd, this.filled)
    if (wanted > this.data.length) this.view = viewOf((this.data = Buffer.allocUnsafeSlow(wanted)))
    rest.copy(this.data)
    this.valueEnd = 0
    this.filled = Math.min(this.data.length, rest.length + part.end - part.position)
    part.file.read(part.position, this.filled - rest.length, this.data.subarray(rest.length))
    part.position += this.filled - rest.length
    return true
  }
}

/** Merges runs through a tree of losers. Of equal keys, that of the earlier run comes first. */
export class Merge implements SortCursor {
  data = EMPTY
  view = viewOf(EMPTY)
  keyStart = 0
  valueStart = 0
  valueEnd = 0
  private readonly losers: Int32Array
  private winner = -1

  constructor(private readonly runs: readonly RunReader[]) {
    this.losers = new Int32Array(runs.length)
  }

  get tag(): number {
    return this.view.getFloat64(this.keyStart - 8, true)
  }

  next(): boolean {
    this.winner = this.winner < 0 ? this.play(1) : this.replay(this.winner)
    const run = this.runs[this.winner]
    this.data = run.data
    this.view = run.view
    this.keyStart = run.keyStart
    this.valueStart = run.valueStart
    this.valueEnd = run.valueEnd
    return !run.isDone
  }

  /** Starts the runs below a node, and returns the one that wins there. */
  private play(node: number): number {
    const {runs} = this
    if (node >= runs.length) {
      runs[node - runs.length].advance()
      return node - runs.length
    }
    const [left, right] = [this.play(2 * node), this.play(2 * node + 1)]
    this.losers[node] = this.beats(left, right) ? right : left
    return left + right - this.losers[node]
  }

  private replay(winner: number): number {
    const {runs, losers} = this
    runs[winner].advance()
    for (let node = (winner + runs.length) >> 1; node > 0; node >>= 1) {
      const other = losers[node]
      if (!this.beats(other, winner)) continue
      losers[node] = winner
      winner = other
    }
    return winner
  }

  private beats(one: number, other: number): boolean {
    const a = this.runs[one]
    const b = this.runs[other]
    if (a.isDone || b.isDone) return b.isDone
    return (compareRanges(a.view, a.keyStart, a.valueStart, b.view, b.keyStart, b.valueStart) || one - other) < 0
  }
}
