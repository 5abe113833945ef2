import type {Transform, VersioningOptions} from '../model/change.js'
import type {Context} from '../model/context.js'
import {refused} from '../model/errors.js'
import type {Int64} from '../model/json.js'
import type {RecordBatch} from '../model/records.js'
import {type ScanQuery, scanTable, tableName} from '../model/table.js'

/** Each record becomes its key's one version. A TTL and a maximum end, since a versioned store has neither. */
export function toVersioned({historyRetention, defaultTimestamp}: VersioningOptions, context: Context): Transform {
  return (table) => {
    const name = tableName(table)
    if (table.kind === 'window' || table.kind === 'session' || table.keyless) {
      throw refused(
        `${name} is a ${table.keyless ? 'keyless' : table.kind} store; only key-value stores can be versioned`,
        'Choose a key-value or timestamped store with --store.',
      )
    }
    if (table.settings?.ttl !== undefined || table.settings?.maxEntries !== undefined)
      context.warn(`${name}: as a versioned store it has no TTL or maximum, so its current values no longer expire`)
    const scan = (query: ScanQuery): AsyncIterable<RecordBatch> =>
      timed(name, scanTable(table, query), defaultTimestamp)
    return {
      ...table,
      kind: 'versioned',
      settings: {retention: historyRetention},
      ...(table.state === 'readable' && {scan}),
    }
  }
}

async function* timed(
  name: string,
  batches: AsyncIterable<RecordBatch>,
  fallback?: number,
): AsyncGenerator<RecordBatch> {
  const orFallback = (timestamp?: Int64 | null): Int64 => {
    const time = timestamp ?? fallback
    if (time !== undefined) return time
    throw refused(
      `${name} has records with no timestamp, and every version needs one`,
      'Give one with --default-timestamp. With 0, any later write supersedes them.',
    )
  }
  for await (const batch of batches) {
    const timestamps =
      batch.timestamps?.includes(null) === false
        ? batch.timestamps
        : Array.from({length: batch.count}, (_, index) => orFallback(batch.timestamps?.[index]))
    if (batch.details?.some((details) => details?.namespace !== undefined || details?.mapKey !== undefined))
      throw refused(`${name} has many rows a key, so it cannot be versioned`)
    yield {...batch, timestamps}
  }
}
