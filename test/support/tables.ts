import {toBatches} from '../../src/lib/model/batch-builder.js'
import {silentContext} from '../../src/lib/model/context.js'
import type {StatectlError} from '../../src/lib/model/errors.js'
import type {StateRecord} from '../../src/lib/model/records.js'
import type {Snapshot} from '../../src/lib/model/snapshot.js'
import type {Table} from '../../src/lib/model/table.js'

export function record(key: string | Buffer, value: string | Buffer, more: Partial<StateRecord> = {}): StateRecord {
  return {key: Buffer.from(key), value: Buffer.from(value), ...more}
}

/** The simplest table that keeps the contract: it ignores every bound, and yields a few records at a time. */
export function tableOf(records: readonly StateRecord[], fields: Partial<Table> = {}): Table {
  const {order = 'key'} = fields
  const ordered = order === 'key' ? records.toSorted((a, b) => a.key.compare(b.key)) : records
  return {
    state: 'readable',
    store: 'store',
    partition: 0,
    kind: 'key-value',
    diskBytes: 0,
    offsets: [],
    order,
    async *scan({reverse, allVersions}) {
      const visible = ordered.filter(({validTo}) => allVersions || validTo === undefined)
      if (reverse) visible.reverse()
      for (let start = 0; start < visible.length; start += 3) yield* toBatches(visible.slice(start, start + 3))
    },
    ...fields,
  }
}

export function snapshotOf(tables: readonly Table[], fields: Partial<Snapshot> = {}): Snapshot {
  return {engine: 'test', location: 'here', tables, ...fields}
}

/** A context that keeps what it is told. */
export function recordingContext() {
  const said: string[] = []
  const failures: StatectlError[] = []
  const say = (message: string) => void said.push(message)
  return {
    ...silentContext(),
    note: say,
    warn: say,
    fail: (error: StatectlError) => void failures.push(error),
    said,
    failures,
  }
}
