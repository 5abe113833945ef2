import {setImmediate as nextTurn} from 'node:timers/promises'
import {BatchBuilder} from '../../../model/batch-builder.js'
import {StatectlError, unsupported} from '../../../model/errors.js'
import {plural} from '../../../model/quantities.js'
import type {RecordBatch} from '../../../model/records.js'
import type {ReadableTable, ScanQuery} from '../../../model/table.js'
import {type Connection, sqliteFailure} from './connection.js'
import {cellJson, cellSql, type KeyPlan, planKey, quoted, type SqlCell} from './keys.js'

interface Column {
  readonly name: string
  /** Its place in the primary key, from 1, or 0. */
  readonly pk: number
}

interface Source {
  readonly connection: Connection
  readonly store: string
  readonly encoding: string
  readonly key: KeyPlan
  readonly valueNames: readonly string[]
  readonly select: string
  /** Statements under way, which must end before the database closes. */
  readonly cursors: Set<Iterator<unknown>>
}

/** The primary key, or else the rowid, is the key. The other columns are the value, as a JSON object. */
export function readableTable(
  connection: Connection,
  store: string,
  cursors: Set<Iterator<unknown>>,
): Pick<ReadableTable, 'order' | 'keyCodec' | 'facts' | 'scan'> {
  const {database} = connection
  const columns = database
    .prepare<[string], Column>('SELECT name, pk FROM pragma_table_xinfo(?) WHERE hidden != 1')
    .all(store)
  const declared = columns.filter(({pk}) => pk > 0).sort((a, b) => a.pk - b.pk)
  const keyNames = declared.length > 0 ? declared.map(({name}) => name) : [rowidName(connection, store, columns)]
  const valueNames = columns.filter(({pk}) => pk === 0).map(({name}) => name)
  const encoding = database.pragma('encoding', {simple: true}) as string
  const key = planKey(database, quoted(store), keyNames.map(quoted), encoding)
  const cells = [...key.select, ...valueNames.map((name) => cellSql(quoted(name)))]
  const source = {
    connection,
    store,
    encoding,
    key,
    valueNames,
    cursors,
    select: `SELECT ${cells.join(', ')} FROM ${quoted(store)}`,
  }
  return {
    order: key.isByteOrdered ? 'key' : 'stored',
    keyCodec: key.codec,
    facts: {keyColumns: keyNames},
    scan: (query) => scan(source, query),
  }
}

function rowidName({address}: Connection, store: string, columns: readonly Column[]): string {
  const free = ['rowid', '_rowid_', 'oid'].find((alias) => columns.every(({name}) => name.toLowerCase() !== alias))
  if (free === undefined) throw unsupported(address, `the table "${store}", with no primary key and a hidden rowid,`)
  return free
}

async function* scan(source: Source, query: ScanQuery): AsyncGenerator<RecordBatch> {
  const {connection, store, key} = source
  const labels = source.valueNames.map((name, index) => `${index > 0 ? ',' : ''}${JSON.stringify(name)}:`)
  const builder = new BatchBuilder()
  let oddKeys = 0
  try {
    for (const cells of rows(source, query)) {
      const keyBytes = key.encode(cells)
      let value = '{'
      for (let index = 0; index < labels.length; index++)
        value += labels[index] + cellJson(cells[key.select.length + index], source.encoding)
      if (keyBytes) builder.add(keyBytes, Buffer.from(`${value}}`))
      else oddKeys++
      if (!builder.full && builder.count < (query.expected ?? Infinity)) continue
      connection.requireUnchanged()
      yield builder.take()
      // Nothing here waits for the disk, so Ctrl-C would otherwise not be heard.
      await nextTurn()
    }
  } catch (error) {
    connection.requireUnchanged()
    throw sqliteFailure(connection.address, error)
  }
  connection.requireUnchanged()
  if (builder.count > 0) yield builder.take()
  if (oddKeys === 0) return
  const problem = `left out ${plural(oddKeys, 'row')} of "${store}" with a fraction among its integer keys`
  throw new StatectlError('PARTIAL', `${connection.address}: ${problem}`, {hint: 'Read them with the sqlite3 shell.'})
}

function* rows({connection, key, select, cursors}: Source, query: ScanQuery): Generator<SqlCell[]> {
  const order = key.orderBy.map((column) => `${column} ${query.reverse ? 'DESC' : 'ASC'}`).join(', ')
  const ranges = key.ranges(query)
  for (const {where, parameters} of query.reverse ? ranges.reverse() : ranges) {
    const statement = connection.database.prepare<unknown[], SqlCell[]>(`${select} WHERE ${where} ORDER BY ${order}`)
    const cursor = statement
      .raw()
      .safeIntegers()
      .iterate(...parameters)
    cursors.add(cursor)
    try {
      yield* cursor
    } finally {
      cursors.delete(cursor)
    }
  }
}
