import {EMPTY, viewOf} from '../../../../model/bytes.js'
import {StatectlError} from '../../../../model/errors.js'
import {writeInt64, type Int64} from '../../../../model/json.js'
import {IDENTITY_FIELDS, keyAt, valueAt, type RecordBatch, type RecordDetails} from '../../../../model/records.js'
import {tableName} from '../../../../model/table.js'
import type {TableSink} from '../../../../model/transaction.js'
import {copyRange} from '../../../../system/sort/packed.js'
import type {CatalogEntry} from '../format/catalog.js'
import {COUNTER_BYTES, plainKey, seal, TIME_BYTES, timedKey, unseal} from '../format/encoding.js'
import {isInt64, type Extras} from '../format/extras.js'
import {LAYOUTS, listRow, NO_TIMESTAMP, sessionKey, timestampedValue, windowKey, type Row} from '../format/layouts.js'
import {MAX_VALUE_BYTES, maxKeyBytes, RowRules, type Limits} from '../format/row-rules.js'
import {
  DELETE,
  entryOf,
  IMPLIED_DELETE,
  SPACE_BYTES,
  stageRow,
  TRAILER_BYTES,
  type Stage,
  type StagedRow,
} from './staged-row.js'

/** What to do when a record has the key, and the window, session or version time, of one that is there. */
export type DuplicatePolicy = 'replace' | 'refuse'

const TIME_FIELDS = ['validTo', 'windowStart', 'windowEnd', 'sessionStart', 'sessionEnd', 'expiresAt'] as const
const MAX_SEQ = 2 ** (8 * COUNTER_BYTES - 1)
const QUOTE = 0x22
const DELETED = seal({value: EMPTY, isMarked: true})

/** Checks one table's records, and stages them as rows. Retention rejects none of them. */
export class TableLoader implements TableSink {
  written = 0
  replaced = 0
  evicted = 0
  failedAt: number | undefined
  rules: RowRules
  readonly wasEmpty: boolean
  private stage: Stage | undefined
  private place = 0
  private hasDuplicates = false
  private hasOnlyStringKeys: boolean

  /** `openStage` is called at the first record, once the layout is known. */
  constructor(
    limits: Limits,
    entry: CatalogEntry,
    private readonly onDuplicate: DuplicatePolicy,
    private readonly openStage: () => Stage,
  ) {
    this.wasEmpty = entry.totals.rows === 0
    this.rules = new RowRules(limits, entry)
    this.hasOnlyStringKeys = this.wasEmpty || entry.keyEncoding === 'json-strings'
  }

  /** The table as it will be once committed. */
  get entry(): CatalogEntry {
    const {entry, totals} = this.rules
    return {
      ...entry,
      totals,
      commits: entry.commits + 1,
      settings: this.hasDuplicates ? {...entry.settings, retainDuplicates: true} : entry.settings,
      keyEncoding: entry.keyEncoding && (this.hasOnlyStringKeys ? 'json-strings' : 'json'),
    }
  }

  write(batch: RecordBatch, places?: readonly number[]): void {
    if (batch.count === 0) return
    this.failedAt = places?.[0]
    this.stage ??= this.start(batch)
    const views = {keys: viewOf(batch.keys), values: viewOf(batch.values)}
    const isPlain = this.rules.layout.hasPlainKeys && !this.rules.isRanked
    for (let index = 0; index < batch.count; index++) {
      this.failedAt = places?.[index]
      this.place = this.failedAt ?? 0
      const timestamp = batch.timestamps?.[index]
      const details = batch.details?.[index]
      if (!isPlain || details || !this.addPlain(batch, views, index, timestamp))
        this.add({key: keyAt(batch, index), value: valueAt(batch, index), timestamp, details})
      this.hasOnlyStringKeys &&=
        batch.keys[batch.keyStarts[index]] === QUOTE && batch.keyEnds[index] > batch.keyStarts[index]
      this.written++
    }
    this.failedAt = undefined
  }

  /** A staged row has taken the place of a record, whose stored value was `previous`. */
  replace(row: StagedRow, previous: Buffer): void {
    const {layout} = this.rules
    const [before, after] = layout === LAYOUTS.window ? [unseal(previous).end, unseal(entryOf(row).value).end] : []
    const endsDiffer = before !== undefined && after !== undefined && before !== after
    if (!endsDiffer && this.onDuplicate === 'replace') return void this.replaced++
    this.failedAt = row.tag
    const record = layout.decode(entryOf(row)) ?? {key: plainKey(entryOf(row).key, TIME_BYTES), value: EMPTY}
    if (!endsDiffer) throw this.refusal(`${describeKey(record)} comes twice, and one would be lost`)
    const start = record.details!.windowStart!
    throw this.refusal(`${describeKey(record)} has two windows that start at ${start} and end at different times`)
  }

  private start(batch: RecordBatch): Stage {
    const {entry, limits} = this.rules
    if (entry.isList && !this.wasEmpty) {
      throw this.refusal('its rows are not told apart by key, so more cannot be merged into them', 'Use a new store.')
    }
    const isList =
      entry.keyless === true ||
      entry.scope === 'timer' ||
      batch.details?.some((details, index) => index < batch.count && this.strayIdentity(details)) === true
    if (isList && this.wasEmpty) this.rules = new RowRules(limits, {...entry, isList})
    return this.openStage()
  }

  /** What `add` does for the commonest record, with no object. False for any other. */
  private addPlain(
    batch: RecordBatch,
    views: Record<'keys' | 'values', DataView>,
    index: number,
    timestamp: Row['timestamp'],
  ): boolean {
    const {rules} = this
    const isTimed = rules.layout === LAYOUTS.timestamped
    const keyBytes = batch.keyEnds[index] - batch.keyStarts[index]
    const valueBytes = batch.valueEnds[index] - batch.valueStarts[index]
    if (keyBytes > maxKeyBytes(rules.limits) || valueBytes > MAX_VALUE_BYTES) return false
    if (isTimed ? !Number.isSafeInteger(timestamp ?? 0) : timestamp !== undefined) return false
    const stage = this.stage!
    const start = stage.reserve(
      SPACE_BYTES + keyBytes,
      (isTimed ? TIME_BYTES : 0) + valueBytes + TRAILER_BYTES,
      this.place,
    )
    const {view} = stage
    view.setUint32(start, rules.space)
    let at = copyRange(views.keys, batch.keyStarts[index], batch.keyEnds[index], view, start + SPACE_BYTES)
    if (isTimed) at = writeInt64(stage.data, at, timestamp ?? NO_TIMESTAMP)
    view.setUint32(copyRange(views.values, batch.valueStarts[index], batch.valueEnds[index], view, at), 0)
    return true
  }

  private add(row: Row): void {
    const {rules} = this
    rules.checkSizes(row.key, row.value)
    this.checkTimes(row)
    const extras = this.extrasOf(row)
    if (rules.entry.isList) {
      const {key, value} = listRow(row, ++rules.totals.sequence)
      return this.put(key, value, extras)
    }
    const stray = this.strayIdentity(row.details)
    if (stray) throw this.refusal(`a ${rules.entry.kind} store has no place for the ${stray} of ${describeKey(row)}`)
    switch (rules.entry.kind) {
      case 'key-value':
        return this.put(row.key, row.value, extras)
      case 'timestamped':
        return this.put(row.key, timestampedValue(row.value, row.timestamp ?? null), extras)
      case 'versioned':
        return this.addVersion(row, extras)
      case 'window':
        return this.addWindow(row, extras)
      case 'session':
        return this.addSession(row, extras)
    }
  }

  private put(key: Buffer, value: Buffer, extras?: Extras, effect?: number): void {
    stageRow(
      this.stage!,
      this.rules.space,
      {key, value},
      {place: this.place, extras: this.rules.ranked(extras), effect},
    )
  }

  private addVersion(row: Row, extras: Extras | undefined): void {
    const time = this.needed(row, 'timestamp', row.timestamp)
    const validTo = row.details?.validTo
    this.rules.advanceStreamTime(validTo ?? time)
    if (validTo === time && row.value.length === 0) return this.put(timedKey(row.key, time), DELETED, undefined, DELETE)
    if (validTo !== undefined && validTo <= time)
      throw this.badRecord(row, 'has a validTo that is not after its timestamp')
    this.put(timedKey(row.key, time), seal({value: row.value}), extras)
    if (validTo !== undefined) this.put(timedKey(row.key, validTo), DELETED, undefined, IMPLIED_DELETE)
  }

  private addWindow(row: Row, extras: Extras | undefined): void {
    const {rules} = this
    const {windowStart, windowEnd: end, seq: given} = row.details ?? {}
    const start = this.needed(row, 'windowStart', windowStart)
    const isNewDuplicate = rules.settings.retainDuplicates && this.onDuplicate === 'replace'
    const seq = given ?? (isNewDuplicate ? rules.totals.sequence + 1 : undefined)
    if (seq !== undefined && !(Number.isInteger(seq) && seq >= 0 && seq < MAX_SEQ)) {
      throw this.badRecord(row, `has the seq ${seq}, which is not a count`)
    }
    rules.totals.sequence = Math.max(rules.totals.sequence, seq ?? 0)
    rules.advanceStreamTime(start)
    this.hasDuplicates ||= Boolean(seq)
    const stored = seal({value: row.value, timestamp: row.timestamp, end, isMarked: seq !== undefined})
    this.put(windowKey(row.key, start, seq ?? 0), stored, extras)
  }

  private addSession(row: Row, extras: Extras | undefined): void {
    const start = this.needed(row, 'sessionStart', row.details?.sessionStart)
    const end = this.needed(row, 'sessionEnd', row.details?.sessionEnd)
    this.rules.advanceStreamTime(end)
    this.put(sessionKey(row.key, start, end), seal({value: row.value, timestamp: row.timestamp}), extras)
  }

  private extrasOf({details, timestamp}: Row): Extras | undefined {
    const {layout, entry} = this.rules
    const keepsTimestamp = timestamp !== undefined && entry.kind === 'key-value' && !entry.isList
    if (!details && !keepsTimestamp) return undefined
    let extras: Record<string, unknown> | undefined
    for (const name in details) {
      const field = name as keyof RecordDetails
      if (details[field] !== undefined && !layout.holds.includes(field)) (extras ??= {})[field] = details[field]
    }
    if (keepsTimestamp) (extras ??= {}).timestamp = timestamp
    return extras
  }

  /** A detail that tells records apart, and that the table's layout would not tell them apart by. */
  private strayIdentity(details: RecordDetails | undefined): string | undefined {
    const {holds} = this.rules.layout
    return details && IDENTITY_FIELDS.find((field) => details[field] !== undefined && !holds.includes(field))
  }

  private checkTimes(row: Row): void {
    const {timestamp, details} = row
    const isReserved = timestamp === NO_TIMESTAMP && this.rules.entry.kind === 'timestamped' && !this.rules.entry.isList
    if (isReserved || !isInt64(timestamp ?? 0))
      throw this.badRecord(row, `has the timestamp ${timestamp}, out of range`)
    const field = details && TIME_FIELDS.find((name) => !isInt64(details[name] ?? 0))
    if (field) throw this.badRecord(row, `has a ${field} that is not a 64-bit integer`)
  }

  private needed(row: Row, field: string, time: Int64 | null | undefined): Int64 {
    if (time !== undefined && time !== null) return time
    throw this.badRecord(row, `has no ${field}, which a ${this.rules.entry.kind} store needs`)
  }

  private badRecord(row: Row, problem: string): StatectlError {
    return new StatectlError('BAD_INPUT', `${tableName(this.rules.entry)}: ${describeKey(row)} ${problem}`)
  }

  private refusal(problem: string, hint?: string): StatectlError {
    return new StatectlError('REFUSED', `${tableName(this.rules.entry)}: ${problem}`, {hint})
  }
}

function describeKey({key}: Row): string {
  const start = key.subarray(0, 48)
  const shown = /^[ -~]*$/.test(start.toString('latin1')) ? `"${start.toString()}"` : `0x${start.toString('hex')}`
  return `the key ${shown}${key.length > start.length ? '...' : ''}`
}
