import {toBatches} from '../../model/batch-builder.js'
import type {Json} from '../../model/json.js'
import {IDENTITY_FIELDS, type RecordDetails, type StateRecord} from '../../model/records.js'
import {digestOf, type Table, type TableId} from '../../model/table.js'
import type {Row, RowDecoder, RowDetails} from '../records/row-decoder.js'
import type {Difference} from './difference.js'

export type Change = 'added' | 'removed' | 'changed'

export type DiffSide = {readonly value: Json} & Pick<RowDetails, 'timestamp' | 'validTo' | 'expiresAt' | 'headers'>

export type DiffRow = TableId &
  Pick<RecordDetails, (typeof IDENTITY_FIELDS)[number]> & {
    readonly change: Change
    readonly key: Json
    readonly scope?: Table['scope']
    readonly before: DiffSide | null
    readonly after: DiffSide | null
  }

export function changeOf({before, after}: {before?: unknown; after?: unknown}): Change {
  if (before && after) return 'changed'
  return before ? 'removed' : 'added'
}

export async function decodeDifferences(
  id: TableId,
  differences: readonly Difference[],
  decoders: {before?: RowDecoder; after?: RowDecoder},
): Promise<DiffRow[]> {
  const befores = await decodeAll(
    differences.flatMap(({before}) => before ?? []),
    decoders.before,
  )
  const afters = await decodeAll(
    differences.flatMap(({after}) => after ?? []),
    decoders.after,
  )
  return differences.map((difference) => {
    const before = difference.before && befores.next().value
    const after = difference.after && afters.next().value
    const row = (after ?? before)!
    const place = Object.fromEntries(IDENTITY_FIELDS.map((field) => [field, row[field]]))
    const {key, scope} = row
    return {change: changeOf(difference), ...id, key, ...place, scope, before: sideOf(before), after: sideOf(after)}
  })
}

/** State that is private to its engine is one row, whose value is its digest. */
export function opaqueRow(id: TableId, before: Table | undefined, after: Table | undefined): DiffRow {
  const side = (table?: Table): DiffSide | null =>
    table ? {value: {digest: digestOf(table), bytes: table.diskBytes}} : null
  return {change: changeOf({before, after}), ...id, key: null, before: side(before), after: side(after)}
}

async function decodeAll(
  records: readonly StateRecord[],
  decoder: RowDecoder | undefined,
): Promise<Iterator<Row, undefined>> {
  const rows: Row[] = []
  for (const batch of toBatches(records)) {
    await decoder!.prepare(batch)
    for (let index = 0; index < batch.count; index++) rows.push(decoder!.row(batch, index))
  }
  return rows.values()
}

function sideOf(row: Row | undefined): DiffSide | null {
  if (!row) return null
  const {value, timestamp, validTo, expiresAt, headers} = row
  return {value, timestamp, validTo, expiresAt, headers}
}
