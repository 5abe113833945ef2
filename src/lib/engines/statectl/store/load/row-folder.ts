import type {Appender, BackendEntry} from '../../../../../backends/backend.js'
import {EMPTY, viewOf} from '../../../../model/bytes.js'
import {damaged} from '../../../../model/errors.js'
import {tableName} from '../../../../model/table.js'
import type {ExternalSort} from '../../../../system/external-sort.js'
import {compareRanges, copyRange} from '../../../../system/sort/packed.js'
import {seal, TIME_BYTES, unseal} from '../format/encoding.js'
import {LAYOUTS, timeInKey} from '../format/layouts.js'
import type {RowRules} from '../format/row-rules.js'
import {
  effectOf,
  entryOf,
  extrasOf,
  extrasStart,
  IMPLIED_DELETE,
  PUT,
  SPACE_BYTES,
  TRAILER_BYTES,
  type Stage,
  type StagedRow,
} from './staged-row.js'

export interface FoldOptions {
  readonly rows: Appender
  /** Takes the entries of the table's other spaces, each under its space and key. */
  readonly rest: ExternalSort
  /** The greatest index key of the rows that a maximum leaves no room for. */
  readonly lastEvicted?: Buffer
  readonly onReplace: (row: StagedRow, previous: Buffer) => void
}

class Slot implements StagedRow {
  data = EMPTY
  view = viewOf(EMPTY)
  readonly keyStart = 0
  valueStart = 0
  /** 0 while it holds no row. */
  valueEnd = 0
  tag = 0
}

/** Makes all that an empty table stores of its staged rows, which must come in order. Of equal ones the last stays. */
export class RowFolder implements Stage {
  data = EMPTY
  view = viewOf(EMPTY)
  /** A row is written once the next has shown that it stays, and where it ends. */
  private held = new Slot()
  private next = new Slot()
  private readonly isVersioned: boolean

  constructor(
    private readonly rules: RowRules,
    private readonly options: FoldOptions,
  ) {
    this.isVersioned = rules.layout === LAYOUTS.versioned
  }

  reserve(keyLength: number, valueLength: number, place: number): number {
    this.takeNext()
    const {next} = this
    next.valueStart = keyLength
    next.valueEnd = keyLength + valueLength
    next.tag = place
    if (next.valueEnd > next.data.length) next.view = viewOf((next.data = Buffer.allocUnsafeSlow(next.valueEnd + 4096)))
    this.data = next.data
    this.view = next.view
    return 0
  }

  add({view, keyStart, valueStart, valueEnd, tag}: StagedRow): void {
    this.reserve(valueStart - keyStart, valueEnd - valueStart, tag)
    copyRange(view, keyStart, valueEnd, this.view, 0)
  }

  finish(): void {
    this.takeNext()
    if (this.held.valueEnd > 0) this.write(this.held)
  }

  private takeNext(): void {
    const {held, next} = this
    if (next.valueEnd === 0) return
    if (held.valueEnd > 0) {
      const order = compareRanges(held.view, SPACE_BYTES, held.valueStart, next.view, SPACE_BYTES, next.valueStart)
      if (order > 0) throw damaged(tableName(this.rules.entry), 'its keys are not in order')
      if (order < 0) this.write(held, next)
      else if (effectOf(next) === IMPLIED_DELETE) return void (next.valueEnd = 0)
      else if (effectOf(held) === PUT) this.options.onReplace(next, entryOf(held).value)
    }
    this.held = next
    this.next = held
    held.valueEnd = 0
  }

  private write(row: Slot, next?: Slot): void {
    const {rules} = this
    const {rows, rest, lastEvicted} = this.options
    const valueEnd = extrasStart(row)
    const extrasEnd = row.valueEnd - TRAILER_BYTES
    const ended = this.isVersioned && next ? endedBy(row, next) : undefined
    if (rules.isIndexed) {
      const indexKey = rules.indexKey(ended ?? entryOf(row), extrasOf(row))
      if (lastEvicted && indexKey!.compare(lastEvicted) <= 0) return
      const at = indexKey && this.reserveRest(rules.indexSpace, indexKey.length, 0)
      if (indexKey) rest.data.set(indexKey, at)
    }
    if (valueEnd < extrasEnd) {
      const at = this.reserveRest(rules.extrasSpace, row.valueStart - SPACE_BYTES, extrasEnd - valueEnd)
      copyRange(
        row.view,
        valueEnd,
        extrasEnd,
        rest.view,
        copyRange(row.view, SPACE_BYTES, row.valueStart, rest.view, at),
      )
      rules.totals.extras++
    }
    if (ended) {
      const joined = Buffer.concat([ended.key, ended.value])
      rows.append(rules.space, viewOf(joined), 0, ended.key.length, joined.length)
    } else rows.append(rules.space, row.view, SPACE_BYTES, row.valueStart, valueEnd)
    if (this.isVersioned) rules.count(ended ?? entryOf(row), 1)
    else rules.countRecord(valueEnd - SPACE_BYTES)
  }

  /** Returns where the key goes. */
  private reserveRest(space: number, keyLength: number, valueLength: number): number {
    const {rest} = this.options
    const at = rest.reserve(SPACE_BYTES + keyLength, valueLength)
    rest.view.setUint32(at, space)
    return at + SPACE_BYTES
  }
}

/** A version with the time of the next as its end. Undefined if the next row is another key's. */
function endedBy(row: Slot, next: Slot): BackendEntry | undefined {
  if (compareRanges(row.view, 0, row.valueStart - TIME_BYTES, next.view, 0, next.valueStart - TIME_BYTES))
    return undefined
  const {key, value} = entryOf(row)
  return {key, value: seal({...unseal(value), end: timeInKey(entryOf(next).key, TIME_BYTES)})}
}
