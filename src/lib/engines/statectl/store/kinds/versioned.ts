import type {BackendEntry} from '../../../../../backends/backend.js'
import {usage} from '../../../../model/errors.js'
import type {Bytes, KeyRange, TimeRange, Version, VersionedStore, VersionedWrite} from '../api.js'
import {LAYOUTS, rowsOfTimes} from '../format/layouts.js'
import type {TableRows} from '../format/table-rows.js'
import {insertVersion} from '../format/versions.js'
import {checkTime, rowsOfRange, timeBound, toBuffer} from './arguments.js'
import {BaseStore} from './base.js'

/** Follows Kafka Streams' versioned store (KIP-889, KIP-968), but keeps stream time and history over a restart. */
export class Versioned extends BaseStore implements VersionedStore {
  get(key: Bytes, asOf?: number): Version | undefined {
    return this.read((rows) => versionAt(rows, toBuffer(key), timeBound(asOf, 'as-of time')))
  }

  put(key: Bytes, value: Bytes, timestamp: number): VersionedWrite {
    return this.write('put', (rows) => writeVersion(rows, toBuffer(key), toBuffer(value), timestamp))
  }

  delete(key: Bytes, timestamp: number): VersionedWrite & {previous: Version | undefined} {
    return this.write('delete', (rows) => {
      const previous = versionAt(rows, toBuffer(key), checkTime(timestamp, 'timestamp'))
      const outcome = writeVersion(rows, toBuffer(key), null, timestamp)
      return {...outcome, previous: outcome.accepted ? previous : undefined}
    })
  }

  history(key: Bytes, range: TimeRange & {order?: 'asc' | 'desc'} = {}): IterableIterator<Version> {
    const [since, until] = [timeBound(range.since, 'since'), timeBound(range.until, 'until')]
    if ((since ?? -Infinity) > (until ?? Infinity)) throw usage('A range of versions cannot end before it begins')
    return this.scanning(this.versions(Buffer.from(toBuffer(key)), since, until, range.order !== 'asc'))
  }

  scan(range: KeyRange = {}): IterableIterator<Version> {
    return this.scanning(this.currentVersions(range))
  }

  private *versions(
    key: Buffer,
    since: number | undefined,
    until: number | undefined,
    reverse: boolean,
  ): Generator<Version> {
    const {rows} = this.source
    const isBeforeRetention = (until ?? Infinity) < (rows.horizon ?? -Infinity)
    const bounds = rowsOfTimes(key, undefined, until)
    const covering =
      since === undefined ? undefined : rows.first({...rowsOfTimes(key, undefined, since), reverse: true})
    for (const entry of rows.entries({...bounds, from: covering?.key ?? bounds.from, reverse})) {
      const version = toVersion(entry)
      if (!version) continue
      if (version.validTo === null || !(isBeforeRetention || this.hasExpired(version.validTo))) yield version
    }
  }

  private *currentVersions(range: KeyRange): Generator<Version> {
    const {rows} = this.source
    for (const entry of rows.entries(rowsOfRange(rows.layout, range))) {
      const version = toVersion(entry)
      if (version?.validTo === null) yield version
    }
  }
}

/** The current version answers however old the time; a superseded one only within retention. */
function versionAt(rows: TableRows, key: Buffer, asOf: number | undefined): Version | undefined {
  const entry = rows.first({...rowsOfTimes(key, undefined, asOf), reverse: true})
  const version = entry && toVersion(entry)
  return version?.validTo === null || !isPastGrace(rows, asOf ?? Infinity) ? version : undefined
}

function writeVersion(rows: TableRows, key: Buffer, value: Buffer | null, timestamp: number): VersionedWrite {
  rows.checkSizes(key, value ?? undefined)
  if (isPastGrace(rows, checkTime(timestamp, 'timestamp'))) return {accepted: false, validTo: null}
  const {validTo} = insertVersion(rows, key, value, timestamp)
  return {accepted: true, validTo: validTo === undefined ? null : Number(validTo)}
}

function isPastGrace(rows: TableRows, time: number): boolean {
  return time < (rows.horizon ?? -Infinity)
}

function toVersion(entry: BackendEntry): Version | undefined {
  const row = LAYOUTS.versioned.decode(entry)
  if (!row) return undefined
  const validTo = row.details ? Number(row.details.validTo) : null
  return {key: row.key, value: row.value, timestamp: Number(row.timestamp), validTo}
}
