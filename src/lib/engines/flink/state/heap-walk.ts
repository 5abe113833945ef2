import {StatectlError} from '../../../model/errors.js'
import type {RecordBatch} from '../../../model/records.js'
import type {Feed} from '../binary/feed.js'
import {Input, Malformed, Opaque} from '../binary/input.js'
import type {KryoSetting} from '../kryo/setting.js'
import {groupOfKey, keySchemeOf} from '../types/keys.js'
import {GroupWalk} from './group-formats.js'
import type {Header} from './header.js'
import {entryBounds, layoutsOf, pairBounds, type GroupBytes, type Obstacle, type Section} from './heap-layout.js'
import {kryoTypesOf} from './model.js'
import {mayBeUnreadable} from '../types/model.js'

/** The format of the heap backend: nothing has a length, so each entry must be decoded to find the next. */
export class HeapWalk extends GroupWalk {
  private readonly kryo: KryoSetting | undefined
  /** By state. From the first such state on, a key group is held whole, and checked before any of it is shown. */
  private readonly mayNotBeReadable: readonly boolean[]
  private readonly groupOf: (key: Buffer) => number | undefined

  constructor(header: Header, wanted: number | undefined, maxParallelism: number) {
    super(header, wanted)
    const {schemas} = header
    this.kryo = schemas.flatMap(kryoTypesOf).at(0)?.setting
    this.mayNotBeReadable = schemas.map(({key, namespace, mapKey, value}) =>
      mayBeUnreadable(key, namespace, mapKey, value),
    )
    const key = schemas.at(0)?.key
    // A job's own rows may hash otherwise than SQL's.
    const scheme = key && key.kind !== 'sql' ? keySchemeOf(key) : undefined
    this.groupOf = (bytes) => scheme && groupOfKey(scheme, bytes, maxParallelism)
  }

  async *group(group: number, stored: Feed): AsyncGenerator<RecordBatch> {
    if ((await stored.take((input) => input.i32())) !== group) throw new Malformed(`lacks key group ${group}`)
    const {isCompressed} = this.header
    const feed = isCompressed ? stored.uncompressed() : stored
    const met = new Set<number>()
    // Compressed, each state is a section of its own.
    do {
      while (!(await feed.isSectionOver())) {
        const [state, count] = await feed.take((input) => [this.checkedState(input.u16()), input.i32()])
        if (count < 0 || met.has(state)) throw new Malformed(`has a broken list of entries in key group ${group}`)
        const left = this.mayNotBeReadable[state] ? count : yield* this.streamed(state, count, feed)
        if (left > 0) {
          const expected = isCompressed ? [state] : [...this.states.keys()].filter((other) => !met.has(other))
          if (!isCompressed || this.wanted === undefined || this.wanted === state)
            yield* this.searched(group, Buffer.concat([sectionHeader(state, left), await feed.rest()]), expected)
          if (!isCompressed) return
        }
        met.add(state)
        if (state === this.wanted) return
        if (left > 0) break
      }
    } while (await feed.nextSection())
    if (met.size < this.states.length) throw new Malformed(`lacks some of its states in key group ${group}`)
  }

  /** Returns how many entries are left, from the first that cannot be read. */
  private async *streamed(state: number, count: number, feed: Feed): AsyncGenerator<RecordBatch, number> {
    const records = this.states[state]
    let [left, start] = [count, 0]
    const step = (input: Input): boolean => {
      start = input.at
      const isOver = records.readHeapEntry(input, state === this.wanted)
      if (input.at === start) throw new Malformed('has entries of no length')
      this.sizes[state] += input.at - start
      return (!isOver || --left > 0) && !records.batch.full
    }
    try {
      while (left > 0) {
        await feed.repeat(step)
        if (records.batch.full) yield records.batch.take()
      }
    } catch (error) {
      if (!(error instanceof Opaque)) throw error
      records.openMap = undefined
      feed.input.at = start
    }
    return left
  }

  private *searched(group: number, bytes: Buffer, expected: readonly number[]): Generator<RecordBatch> {
    const mayHold = (key: Buffer): boolean => (this.groupOf(key) ?? group) === group
    const held: GroupBytes = {bytes, states: this.states, expected, mayHold}
    const layouts = this.layouts(held)
    const [first = []] = layouts
    for (const {state, start, end} of first) this.sizes[state] += end - start
    if (this.wanted === undefined) return
    const [section, ...others] = layouts.map((layout) => layout.find(({state}) => state === this.wanted))
    if (section && others.every((other) => other?.start === section.start && other.end === section.end)) {
      yield* this.entries(held, section)
    } else {
      const blocked = first.find(({obstacle}) => obstacle)
      this.hide(blocked?.state ?? bytes.readUInt16BE(), blocked?.obstacle)
    }
  }

  private layouts(held: GroupBytes): Section[][] {
    let layouts: Section[][] = []
    const fits = (): boolean => (layouts = layoutsOf(held, false)).length > 0
    return fits() || this.kryo?.guessAgain(fits) ? layouts : layoutsOf(held, true)
  }

  private *entries(held: GroupBytes, section: Section): Generator<RecordBatch> {
    const {state, count, start, end, obstacle} = section
    const {key, namespace, mapKey} = this.header.schemas[state]
    const records = this.states[state]
    // Classes that do not fit leave only values to be searched for: a key read with them could be wrong.
    const isSearchable = obstacle?.isMisfit ? !mapKey && !mayBeUnreadable(key, namespace) : obstacle !== undefined
    const bounds = isSearchable ? entryBounds(held, section) : undefined
    if (!bounds && obstacle?.isMisfit) return this.hide(state, obstacle)
    const input = new Input(held.bytes, start, end)
    try {
      for (let index = 0; index < count;) {
        if (bounds) input.reset(held.bytes, bounds[index], bounds[index + 1])
        const isOver = records.readHeapEntry(input, true, bounds !== undefined)
        if (!isOver && bounds) yield* this.pairs(section, input)
        if (isOver || bounds) index++
        if (records.batch.full) yield records.batch.take()
      }
    } catch (error) {
      if (!(error instanceof Opaque || error instanceof Malformed)) throw error
      records.openMap = undefined
      return this.hide(state, obstacle)
    }
    // Only the very last value has a certain end.
    if (obstacle && (count > 1 || end < held.bytes.length || mapKey)) this.shortfall ??= searchedFor(obstacle)
  }

  private *pairs({state, obstacle}: Section, input: Input): Generator<RecordBatch> {
    const records = this.states[state]
    const bounds = pairBounds(records, input)
    try {
      for (let index = 0; records.openMap; index++) {
        if (bounds) input.reset(input.bytes, bounds[index], bounds[index + 1])
        records.readHeapEntry(input, true, bounds !== undefined)
        if (records.batch.full) yield records.batch.take()
      }
    } catch (error) {
      if (!(error instanceof Opaque)) throw error
      records.openMap = undefined
      this.hide(state, obstacle)
    }
  }

  private hide(state: number, obstacle: Obstacle | undefined): void {
    const what = obstacle?.isMisfit ? 'a value that does not fit its classes' : (obstacle?.what ?? 'a value')
    const message = `the heap format gives values no length, so ${what} in "${this.header.schemas[state].name}" hides entries that follow it`
    const hint = `${this.kryo?.advice() ?? ''} A canonical savepoint of the job gives every value a length.`.trim()
    this.shortfall = new StatectlError('PARTIAL', message, {hint})
  }
}

function searchedFor(obstacle: Obstacle | undefined): StatectlError {
  const what = obstacle?.isMisfit ? 'values that do not fit their classes' : `values that hold ${obstacle?.what}`
  return new StatectlError('PARTIAL', `all its entries were found, but ${what} stay as $hex`)
}

function sectionHeader(state: number, count: number): Buffer {
  const header = Buffer.alloc(6)
  header.writeInt32BE(count, header.writeUInt16BE(state))
  return header
}
