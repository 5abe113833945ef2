import {compareBytes} from '../../../model/bytes.js'
import {StatectlError} from '../../../model/errors.js'
import type {Int64} from '../../../model/json.js'
import {IDENTITY_FIELDS, keyAt, valueAt, type RecordBatch, type RecordDetails} from '../../../model/records.js'
import {tableName} from '../../../model/table.js'
import type {CatalogEntry} from './format/catalog.js'
import {COUNTER_BYTES, seal, timedKey, unseal} from './format/encoding.js'
import {isInt64, type Extras} from './format/extras.js'
import {listRow, NO_TIMESTAMP, sessionKey, timestampedValue, windowKey, type Row} from './format/layouts.js'
import {TableRows, type Keyspace} from './format/table-rows.js'
import {insertVersion} from './format/versions.js'

/** What to do when a record has the key, and the window, session or version time, of one that is there. */
export type DuplicatePolicy = 'replace' | 'refuse'

const TIME_FIELDS = ['validTo', 'windowStart', 'windowEnd', 'sessionStart', 'sessionEnd', 'expiresAt'] as const
const MAX_SEQ = 2 ** (8 * COUNTER_BYTES - 1)
const QUOTE = 0x22

/** Writes records into one table as they are: retention rejects none of them. */
export class TableLoader {
  /** Records written. After a throw, the count of those before the one at fault. */
  written = 0
  /** How many of them took the place of another. */
  replaced = 0
  /** Entries that went to meet the store's maximum. */
  evicted = 0
  private rows: TableRows
  private readonly wasEmpty: boolean
  private hasDuplicates = false
  private hasOnlyStringKeys: boolean

  constructor(
    keyspace: Keyspace,
    entry: CatalogEntry,
    private readonly onDuplicate: DuplicatePolicy,
  ) {
    this.wasEmpty = entry.totals.rows === 0
    this.rows = new TableRows(this.wasEmpty ? startingEmpty(keyspace, entry.space) : keyspace, entry)
    this.hasOnlyStringKeys = this.wasEmpty || entry.keyEncoding === 'json-strings'
  }

  /** The table as it will be once committed. */
  get entry(): CatalogEntry {
    const {entry, totals} = this.rows
    return {
      ...entry,
      totals,
      commits: entry.commits + 1,
      settings: this.hasDuplicates ? {...entry.settings, retainDuplicates: true} : entry.settings,
      keyEncoding: entry.keyEncoding && (this.hasOnlyStringKeys ? 'json-strings' : 'json'),
    }
  }

  write(batch: RecordBatch): void {
    if (this.written === 0 && batch.count > 0) this.chooseLayout(batch)
    for (let index = 0; index < batch.count; index++) {
      const key = keyAt(batch, index)
      this.add({
        key,
        value: valueAt(batch, index),
        timestamp: batch.timestamps?.[index],
        details: batch.details?.[index],
      })
      this.hasOnlyStringKeys &&= key[0] === QUOTE
      this.written++
    }
    this.evicted += this.rows.evict()
  }

  private chooseLayout(batch: RecordBatch): void {
    const {entry, keyspace} = this.rows
    if (entry.isList && !this.wasEmpty) {
      throw this.refusal('its rows are not told apart by key, so more cannot be merged into them', 'Use a new store.')
    }
    const isList =
      entry.keyless === true ||
      entry.scope === 'timer' ||
      batch.details?.some((details, index) => index < batch.count && this.strayIdentity(details)) === true
    if (isList && this.wasEmpty) this.rows = new TableRows(keyspace, {...entry, isList})
  }

  private add(row: Row): void {
    const {rows} = this
    rows.checkSizes(row.key, row.value)
    this.checkTimes(row)
    const extras = this.extrasOf(row)
    if (rows.entry.isList) {
      const {key, value} = listRow(row, ++rows.totals.sequence)
      return void rows.put(key, value, extras)
    }
    const stray = this.strayIdentity(row.details)
    if (stray) throw this.refusal(`a ${rows.entry.kind} store has no place for the ${stray} of ${describeKey(row)}`)
    if (!this.addToKind(row, extras)) return
    if (this.onDuplicate === 'refuse') throw this.refusal(`${describeKey(row)} comes twice, and one would be lost`)
    this.replaced++
  }

  /** Returns whether it replaced a record. */
  private addToKind(row: Row, extras: Extras | undefined): boolean {
    const {key, value, timestamp} = row
    switch (this.rows.entry.kind) {
      case 'key-value':
        return this.rows.put(key, value, extras) !== undefined
      case 'timestamped':
        return this.rows.put(key, timestampedValue(value, timestamp ?? null), extras) !== undefined
      case 'versioned':
        return this.addVersion(row, extras)
      case 'window':
        return this.addWindow(row, extras)
      case 'session':
        return this.addSession(row, extras)
    }
  }

  private addVersion(row: Row, extras: Extras | undefined): boolean {
    const time = this.needed(row, 'timestamp', row.timestamp)
    const validTo = row.details?.validTo
    if (validTo === time && row.value.length === 0) return insertVersion(this.rows, row.key, null, time).replaced
    if (validTo !== undefined && validTo <= time)
      throw this.badRecord(row, 'has a validTo that is not after its timestamp')
    const {replaced} = insertVersion(this.rows, row.key, row.value, time, extras)
    // A delete, until a version that starts at that time takes its place.
    if (validTo !== undefined && !this.rows.get(timedKey(row.key, validTo))) {
      insertVersion(this.rows, row.key, null, validTo)
    }
    return replaced
  }

  private addWindow(row: Row, extras: Extras | undefined): boolean {
    const {rows} = this
    const {windowStart, windowEnd: end, seq: given} = row.details ?? {}
    const start = this.needed(row, 'windowStart', windowStart)
    const isNewDuplicate = rows.settings.retainDuplicates && this.onDuplicate === 'replace'
    const seq = given ?? (isNewDuplicate ? rows.totals.sequence + 1 : undefined)
    if (seq !== undefined && !(Number.isInteger(seq) && seq >= 0 && seq < MAX_SEQ)) {
      throw this.badRecord(row, `has the seq ${seq}, which is not a count`)
    }
    rows.totals.sequence = Math.max(rows.totals.sequence, seq ?? 0)
    this.hasDuplicates ||= Boolean(seq)
    const stored = seal({value: row.value, timestamp: row.timestamp, end, isMarked: seq !== undefined})
    const previous = rows.put(windowKey(row.key, start, seq ?? 0), stored, extras)
    const previousEnd = previous && unseal(previous).end
    if (previousEnd !== undefined && end !== undefined && previousEnd !== end) {
      throw this.refusal(`${describeKey(row)} has two windows that start at ${start} and end at different times`)
    }
    rows.advanceStreamTime(start)
    return previous !== undefined
  }

  private addSession(row: Row, extras: Extras | undefined): boolean {
    const start = this.needed(row, 'sessionStart', row.details?.sessionStart)
    const end = this.needed(row, 'sessionEnd', row.details?.sessionEnd)
    this.rows.advanceStreamTime(end)
    const stored = seal({value: row.value, timestamp: row.timestamp})
    return this.rows.put(sessionKey(row.key, start, end), stored, extras) !== undefined
  }

  private extrasOf({details, timestamp}: Row): Extras | undefined {
    const {layout, entry} = this.rows
    const keepsTimestamp = timestamp !== undefined && entry.kind === 'key-value' && !entry.isList
    if (!details && !keepsTimestamp) return undefined
    const fields = Object.entries(details ?? {}).filter(
      ([field, value]) => value !== undefined && !layout.holds.includes(field as keyof RecordDetails),
    )
    if (keepsTimestamp) fields.push(['timestamp', timestamp])
    return fields.length > 0 ? Object.fromEntries(fields) : undefined
  }

  /** A detail that tells records apart, and that the table's layout would not tell them apart by. */
  private strayIdentity(details: RecordDetails | undefined): string | undefined {
    const {holds} = this.rows.layout
    return details && IDENTITY_FIELDS.find((field) => details[field] !== undefined && !holds.includes(field))
  }

  private checkTimes(row: Row): void {
    const {timestamp, details} = row
    const isReserved = timestamp === NO_TIMESTAMP && this.rows.entry.kind === 'timestamped' && !this.rows.entry.isList
    if (isReserved || !isInt64(timestamp ?? 0))
      throw this.badRecord(row, `has the timestamp ${timestamp}, out of range`)
    const field = details && TIME_FIELDS.find((name) => !isInt64(details[name] ?? 0))
    if (field) throw this.badRecord(row, `has a ${field} that is not a 64-bit integer`)
  }

  private needed(row: Row, field: string, time: Int64 | null | undefined): Int64 {
    if (time !== undefined && time !== null) return time
    throw this.badRecord(row, `has no ${field}, which a ${this.rows.entry.kind} store needs`)
  }

  private badRecord(row: Row, problem: string): StatectlError {
    return new StatectlError('BAD_INPUT', `${tableName(this.rows.entry)}: ${describeKey(row)} ${problem}`)
  }

  private refusal(problem: string, hint?: string): StatectlError {
    return new StatectlError('REFUSED', `${tableName(this.rows.entry)}: ${problem}`, {hint})
  }
}

/** Answers a read above every key put so far without asking the backend, which is every read of a load in key order. */
function startingEmpty(keyspace: Keyspace, rowSpace: number): Keyspace {
  let greatest: Buffer | undefined
  const isAboveAll = (key: Buffer): boolean =>
    !greatest || compareBytes(key, 0, key.length, greatest, 0, greatest.length) > 0
  return {
    name: keyspace.name,
    maxKeyBytes: keyspace.maxKeyBytes,
    get: (space, key) => (space === rowSpace && isAboveAll(key) ? undefined : keyspace.get(space, key)),
    put(space, key, value) {
      if (space === rowSpace && isAboveAll(key)) greatest = Buffer.from(key)
      keyspace.put(space, key, value)
    },
    scan: (space, range, limit) => keyspace.scan(space, range, limit),
    delete: (space, key) => keyspace.delete(space, key),
  }
}

function describeKey({key}: Row): string {
  const start = key.subarray(0, 48)
  const shown = /^[ -~]*$/.test(start.toString('latin1')) ? `"${start.toString()}"` : `0x${start.toString('hex')}`
  return `the key ${shown}${key.length > start.length ? '...' : ''}`
}
