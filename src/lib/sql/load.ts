import {setImmediate} from 'node:timers/promises'
import type {Context} from '../model/context.js'
import {survivable} from '../model/errors.js'
import {storeName} from '../model/table.js'
import {warningsOf} from '../operations/open/warnings.js'
import {CodecChoice} from '../operations/records/codec-choice.js'
import {type RecordQuery, tableQueries} from '../operations/records/query.js'
import {RowDecoder} from '../operations/records/row-decoder.js'
import {type Store, tableOf} from './catalog.js'
import {type Layout, layoutOf} from './layout.js'
import {rowShape, RowWriter, UNDECODED_FATE} from './rows.js'

const CHUNK_BYTES = 1 << 20

export interface Loaded {
  readonly layout: Layout
  readonly records: number
  readonly longestLine: number
  /** False when a table was damaged, or could be read only in part. */
  readonly isWhole: boolean
}

/** Passes a store's records to `take` as lines, which are valid until it returns, and finds the layout that holds them all. */
export async function loadStore(
  store: Store,
  query: RecordQuery,
  take: (lines: Buffer) => void,
  context: Context,
): Promise<Loaded> {
  const {snapshot} = store
  const table = tableOf(store)
  for (const warning of warningsOf(snapshot)) context.warn(warning)
  const choice = new CodecChoice(snapshot.tables, query.codecs)
  const writer = new RowWriter(rowShape(new RowDecoder(table, await choice.of(table))), context)
  const progress = context.progress(`Reading ${table.label ?? table.store}`, 'records')
  let [records, isWhole] = [0, true]
  for await (const reading of tableQueries(snapshot, query, context, choice)) {
    const limit = (query.limit ?? Infinity) - records
    if (limit === 0) break
    try {
      for await (const batch of reading.batches(context, {limit})) {
        writer.add(reading.decoder, batch)
        records += batch.count
        progress.advance(batch.count)
        if (writer.length < CHUNK_BYTES) continue
        take(writer.drain())
        // Files may be read with no turn of the event loop, and so no ear for Ctrl-C.
        await setImmediate()
      }
    } catch (error) {
      const failure = survivable(error)
      // As for an export: damage stays, but after any other failure a second try may give it all.
      if (!['PARTIAL', 'UNSUPPORTED', 'DAMAGED'].includes(failure.code)) throw failure
      context.fail(failure)
      isWhole = false
    }
    reading.decoder.reportMisfits(context, UNDECODED_FATE)
  }
  take(writer.drain())
  progress.finish()
  const remarks: string[] = []
  const layout = layoutOf(writer.shape, '', remarks)
  for (const remark of remarks) context.note(`${storeName(table)}: ${remark}.`)
  return {layout, records, longestLine: writer.longestLine, isWhole}
}
