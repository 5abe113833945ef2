import {readInt64} from '../../../model/json.js'
import {keyAt, valueAt, type RecordDetails} from '../../../model/records.js'
import type {Kind} from '../../../model/table.js'
import {dataFamilies, FAMILY} from '../records/families.js'
import {KEY_SCHEMAS, type KeySchema, type Segment} from '../records/segmented.js'
import {BARE, TIMESTAMPED} from '../records/values.js'
import {sampleRows, valuesOf, type StoreFormat} from './format.js'

interface Row {
  readonly key: Buffer
  readonly value: Buffer
  readonly isInDefault: boolean
  readonly segmentStart: number
}

const SAMPLED_SEGMENTS = 2
/** About the year 10,000. Bytes that are not a time nearly always read as more, or as negative. */
const END_OF_TIME = 2 ** 48
const LONG_SESSION_MS = 10 * 365 * 86_400_000
const LIKELY_DUPLICATES = 2 ** 24

/** Nothing marks the key schema of a window or session store, so each is tried on some rows. */
export async function judgeSegmented(name: string, segments: readonly Segment[], wanted?: Kind): Promise<StoreFormat> {
  const databases = segments.map(({database}) => database)
  const possible = KEY_SCHEMAS.filter((schema) => databases.every(({families}) => allows(families, schema)))
  const candidates = narrow(possible.length > 0 ? possible : KEY_SCHEMAS, ({kind}) => kind === wanted)
  const rows = candidates.length > 1 || candidates[0].isTimeOrdered ? await sampleSegments(segments) : []
  const fitting = candidates.filter((schema) => rows.every((row) => fits(row, schema)))
  const best = narrow(fitting, (schema) => rows.every((row) => isTypical(row, schema)))
  const keys = best.at(0) ?? candidates[0]

  // The buffer of a stream-table join has the same keys, and values of its own.
  const mayHaveTimestamps = keys.kind === 'window' && keys.isTimeOrdered && !name.endsWith('-Buffer')
  const dataRows = rows.filter((row) => row.isInDefault && !isIndexRow(row, keys))
  const values = valuesOf(databases, mayHaveTimestamps && dataRows.every(startsWithTime) ? TIMESTAMPED : BARE)
  const format = {kind: keys.kind, keys, values}
  if (rows.length > 0) return {...format, doubt: doubtAbout(best)}
  if (candidates.every(({kind}) => kind === keys.kind)) return format
  return {...format, isBlank: true, doubt: 'it is empty, so it may be a window or a session store'}
}

/** Whether there are rows, and Kafka could have written those that are sampled. */
export async function holdsKeysOf(schema: KeySchema, segments: readonly Segment[]): Promise<boolean> {
  const rows = await sampleSegments(segments)
  return rows.length > 0 && rows.every((row) => fits(row, schema))
}

/** Those that pass, or all if none does. */
function narrow(schemas: readonly KeySchema[], passes: (schema: KeySchema) => boolean): readonly KeySchema[] {
  return schemas.some(passes) ? schemas.filter(passes) : schemas
}

function allows(families: ReadonlyMap<string, unknown>, {kind, isTimeOrdered}: KeySchema): boolean {
  if (families.has(FAMILY.sessionWithHeaders)) return kind === 'session'
  if (families.has(FAMILY.windowWithHeaders)) return kind === 'window' && isTimeOrdered
  if (families.has(FAMILY.timestamped) || families.has(FAMILY.withHeaders)) return kind === 'window' && !isTimeOrdered
  return true
}

async function sampleSegments(segments: readonly Segment[]): Promise<Row[]> {
  const rows: Row[] = []
  let sampled = 0
  for (const {database, start} of segments.toReversed()) {
    const before = rows.length
    for (const family of dataFamilies(database)) {
      const ends = [...(await sampleRows(family, {})), ...(await sampleRows(family, {reverse: true}))]
      const place = {isInDefault: family.name === FAMILY.plain, segmentStart: start}
      rows.push(...ends.map(({batch, index}) => ({key: keyAt(batch, index), value: valueAt(batch, index), ...place})))
    }
    if (rows.length > before && ++sampled === SAMPLED_SEGMENTS) break
  }
  return rows
}

function isIndexRow({key}: Row, {isTimeOrdered}: KeySchema): boolean {
  return isTimeOrdered && key[0] === 1
}

function detailsOf({key}: Row, schema: KeySchema): RecordDetails {
  return schema.details(key, 0, key.length)
}

/** Whether Kafka could have written the row. A segment's length is not recorded, but divides its start. */
function fits(row: Row, schema: KeySchema): boolean {
  const {key, value, segmentStart} = row
  if (key.length < schema.prefixBytes + schema.suffixBytes) return false
  // With headers, an index row may hold an empty block of them.
  if (isIndexRow(row, schema)) return value.length === 0 || !row.isInDefault
  if (schema.isTimeOrdered && key[0] !== 0) return false
  const {windowStart, sessionEnd, sessionStart = 0, seq = 0} = detailsOf(row, schema)
  const time = windowStart ?? sessionEnd ?? -1
  const isInSegment = time >= segmentStart && time < (2 * segmentStart || END_OF_TIME)
  return isInSegment && seq >= 0 && sessionStart >= 0 && sessionStart <= time
}

/** Tells apart schemas that all fit. */
function isTypical(row: Row, schema: KeySchema): boolean {
  if (isIndexRow(row, schema)) return true
  const {windowStart, sessionStart, sessionEnd, seq = 0} = detailsOf(row, schema)
  if (windowStart === undefined) return Number(sessionEnd) - Number(sessionStart) < LONG_SESSION_MS
  if (!schema.isTimeOrdered || !row.isInDefault) return seq < LIKELY_DUPLICATES
  return seq < LIKELY_DUPLICATES && startsWithTime(row) && readInt64(row.value, 0) >= windowStart
}

function startsWithTime({value, segmentStart}: Row): boolean {
  const time = value.length < 8 ? NaN : readInt64(value, 0)
  return time === -1 || (time >= segmentStart && time < END_OF_TIME)
}

function doubtAbout(best: readonly KeySchema[]): string | undefined {
  if (best.length === 0) return 'its keys do not hold times that lie in their segments'
  if (best.length === 1) return undefined
  const names = best.map(({kind, isTimeOrdered}) => `a ${isTimeOrdered ? 'time-ordered ' : ''}${kind} store`)
  return `its keys fit ${names.join(' and ')} alike`
}
