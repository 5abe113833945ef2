import type {Context} from '../model/context.js'
import {messageOf, StatectlError} from '../model/errors.js'
import {plural} from '../model/quantities.js'
import {payloadBytes, pickRecords, type RecordBatch} from '../model/records.js'
import {tableName} from '../model/table.js'
import type {RecordFilter} from '../operations/records/query.js'
import {RowDecoder} from '../operations/records/row-decoder.js'
import {Condition, type Verdict} from './condition.js'
import {rowShape, RowWriter, UNDECODED_FATE} from './rows.js'

/** A group starts small, so that a `--limit` reads little, and grows until DuckDB's cost for each query does not count. */
const [LEAST_GROUP_BYTES, MOST_GROUP_BYTES] = [1 << 16, 4 << 20]
const BYTES_A_RECORD = 32

interface Group {
  readonly batches: readonly RecordBatch[]
  readonly verdict: Promise<Verdict>
}

/** Gives `work` the filter for an SQL expression. Throws USAGE first if that is wrong in itself. */
export async function withFilter<T>(
  expression: string,
  context: Context,
  work: (filter: RecordFilter) => Promise<T>,
): Promise<T> {
  const condition = await Condition.open(expression, context)
  try {
    return await work({
      apply: (decoder, batches, context) => filtered(condition, decoder, batches, context),
      conclude: () => condition.requireKnownFields(),
    })
  } finally {
    await condition.close()
  }
}

async function* filtered(
  condition: Condition,
  {table, codecs}: RowDecoder,
  source: AsyncIterable<RecordBatch>,
  context: Context,
): AsyncGenerator<RecordBatch> {
  // Of its own, so that what is printed is not counted twice.
  const decoder = new RowDecoder(table, codecs)
  let untested = 0
  let firstProblem = ''
  try {
    for await (const {batches, verdict} of groupsOf(condition, decoder, source, context)) {
      const {passed, failed, problem} = await verdict
      untested += failed.length
      const [firstFailed] = picked(batches, failed)
      if (firstFailed) firstProblem ||= `${decoder.keyText(firstFailed, 0)}: ${messageOf(problem)}`
      yield* picked(batches, passed)
    }
  } finally {
    decoder.reportMisfits(context, UNDECODED_FATE)
    if (untested > 0) {
      const message = `${tableName(table)}: --where cannot test ${plural(untested, 'record')}, such as that of the key ${firstProblem}`
      const hint = 'Pick a store with --store, or use try_cast(), which gives null for what does not fit.'
      context.fail(new StatectlError('BAD_INPUT', message, {hint}))
    }
  }
}

/** Reads one group ahead, while DuckDB works on the one before. What was read before a failure still comes. */
async function* groupsOf(
  condition: Condition,
  decoder: RowDecoder,
  source: AsyncIterable<RecordBatch>,
  context: Context,
): AsyncGenerator<Group> {
  const writer = new RowWriter(rowShape(decoder, condition.wanted), context)
  const waiting: Group[] = []
  let batches: RecordBatch[] = []
  let [records, bytes, enough] = [0, 0, LEAST_GROUP_BYTES]
  const submit = (): void => {
    waiting.push({batches, verdict: condition.test(decoder, Buffer.from(writer.drain()), writer.shape)})
    writer.shape = rowShape(decoder, condition.wanted)
    ;[batches, records, bytes, enough] = [[], 0, 0, Math.min(2 * enough, MOST_GROUP_BYTES)]
  }
  let failure: {error: unknown} | undefined
  try {
    for await (const batch of source) {
      writer.add(decoder, batch, records)
      batches.push(batch)
      records += batch.count
      bytes += payloadBytes(batch) + BYTES_A_RECORD * batch.count
      if (bytes < enough) continue
      // A query takes several turns of the event loop, so the one before must end before this one can get under way.
      await waiting[0]?.verdict
      submit()
      yield* waiting.splice(0, enough < MOST_GROUP_BYTES ? waiting.length : waiting.length - 1)
    }
  } catch (error) {
    failure = {error}
  }
  if (records > 0) submit()
  yield* waiting
  if (failure) throw failure.error
}

/** `numbers` ascend, and count through all the batches. */
function* picked(batches: readonly RecordBatch[], numbers: readonly number[]): Generator<RecordBatch> {
  let [first, at] = [0, 0]
  for (const batch of batches) {
    const indexes: number[] = []
    for (; numbers[at] < first + batch.count; at++) indexes.push(numbers[at] - first)
    if (indexes.length > 0) yield pickRecords(batch, indexes)
    first += batch.count
  }
}
