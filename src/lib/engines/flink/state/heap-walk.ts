import {StatectlError} from '../../../model/errors.js'
import type {RecordBatch} from '../../../model/records.js'
import type {Feed} from '../binary/feed.js'
import {Input, Malformed, Opaque} from '../binary/input.js'
import type {KryoSetting} from '../kryo/setting.js'
import {groupOfKey, keySchemeOf} from '../types/keys.js'
import {GroupWalk} from './group-formats.js'
import type {Header} from './header.js'
import {entryStartsOf, layoutsOf, type GroupBytes, type Obstacle, type Section} from './heap-layout.js'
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
      this.fallShort(blocked?.state ?? bytes.readUInt16BE(), blocked?.obstacle, 'hides the rest of its key group')
    }
  }

  private layouts(held: GroupBytes): Section[][] {
    let layouts: Section[][] = []
    const fits = (): boolean => (layouts = layoutsOf(held, false)).length > 0
    return fits() || this.kryo?.guessAgain(fits) ? layouts : layoutsOf(held, true)
  }

  private *entries(held: GroupBytes, section: Section): Generator<RecordBatch> {
    const {state, count, start, end, obstacle} = section
    const records = this.states[state]
    const starts = obstacle && !records.holdsMaps ? entryStartsOf(held, section) : undefined
    const input = new Input(held.bytes, start, end)
    try {
      for (let index = 0; index < count && (starts || !obstacle?.isMisfit);) {
        if (starts) input.reset(held.bytes, starts[index], starts[index + 1] ?? end)
        if (records.readHeapEntry(input, true, starts !== undefined)) index++
        if (records.batch.full) yield records.batch.take()
      }
    } catch (error) {
      if (!(error instanceof Opaque)) throw error
      records.openMap = undefined
      return this.fallShort(state, obstacle, 'hides entries that follow it')
    }
    if (obstacle && !starts) this.fallShort(state, obstacle, 'hides entries that follow it')
    else if (obstacle && (count > 1 || end < held.bytes.length))
      this.fallShort(state, obstacle, 'had to be searched for its end')
  }

  private fallShort(state: number, obstacle: Obstacle | undefined, effect: string): void {
    if (this.shortfall && !effect.startsWith('hides')) return
    const {name} = this.header.schemas[state]
    const what = obstacle?.isMisfit
      ? 'a value that does not fit its classes'
      : `each ${obstacle?.what ?? 'unknown value'}`
    const jars = this.kryo?.classes.jars ?? []
    const hint = [
      ...(this.kryo && jars.length === 0 ? ["Give the job's jar with --jar."] : []),
      ...(jars.length > 0 ? [`Check that ${jars.join(' or ')} is of the version of the job that wrote this.`] : []),
      'A canonical savepoint of the job gives every value a length.',
    ].join(' ')
    this.shortfall = new StatectlError(
      'PARTIAL',
      `the heap format gives values no length, so ${what} in "${name}" ${effect}`,
      {hint},
    )
  }
}

function sectionHeader(state: number, count: number): Buffer {
  const header = Buffer.alloc(6)
  header.writeInt32BE(count, header.writeUInt16BE(state))
  return header
}
