import {silentContext, type Context} from '../model/context.js'
import {toStatectlError} from '../model/errors.js'
import {isJsonObject, stringifyJson, type Json} from '../model/json.js'
import type {TableId} from '../model/table.js'
import {diff, type DiffReport} from '../operations/diff/diff.js'
import type {DiffRow} from '../operations/diff/rows.js'
import type {Access} from '../operations/open/access.js'
import type {CodecSettings} from '../operations/records/codec-choice.js'
import {history, scan} from '../operations/records/lookups.js'
import type {Matches, RecordFilter, WithFilter} from '../operations/records/query.js'
import {shownRow} from '../operations/records/shown-row.js'
import type {Row} from '../operations/records/row-decoder.js'
import {lookAt} from './observe.js'
import type {LocationSample} from './sample.js'

/** What could be read, and why that is not all. */
export interface Page<Item> {
  readonly items: readonly Item[]
  readonly problem?: string
}

/** The reads behind the screens of `watch`. Each opens the location afresh, and holds nothing afterwards. */
export class Browser {
  constructor(
    private readonly access: Access,
    private readonly codecs: CodecSettings,
    /** `where` is the expression that a list of records starts with. */
    readonly filtering?: {readonly withFilter: WithFilter; readonly where?: string},
  ) {}

  checkpoint(address: string): Promise<LocationSample> {
    return lookAt(address, this.access).then(({sample}) => sample)
  }

  async records(
    address: string,
    table: TableId,
    page: {prefix?: string; where?: string; signal?: AbortSignal; skip: number; count: number},
  ): Promise<Page<Row>> {
    const query = {prefix: page.prefix, limit: page.skip + page.count, codecs: this.codecs}
    const read = (filter?: RecordFilter): Promise<Page<Row>> =>
      gather((context) => scan(address, this.accessTo(table), {...query, filter}, context), page.skip, page.signal)
    try {
      return await (this.filtering?.withFilter(page.where, silentContext(page.signal), read) ?? read())
    } catch (error) {
      return {items: [], problem: toStatectlError(error).message}
    }
  }

  versions(address: string, row: Row, limit: number): Promise<Page<Row>> {
    const hex = isJsonObject(row.key) ? row.key.$hex : undefined
    const codecs = hex === undefined ? this.codecs : {...this.codecs, key: 'hex'}
    const query = {key: asTyped(hex ?? row.key), order: 'desc', limit, codecs} as const
    return gather((context) => history(address, this.accessTo(row), query, context), 0)
  }

  async differences(
    before: string,
    after: string,
    limit: number,
    signal: AbortSignal,
  ): Promise<Page<DiffRow> & {report: DiffReport}> {
    const items: DiffRow[] = []
    const problems: string[] = []
    const request = {
      allVersions: false,
      codecs: this.codecs,
      limit,
      onRows: (rows: readonly DiffRow[]) => void items.push(...rows),
    }
    const report = await diff([before, after], this.access, request, collecting(problems, signal))
    return {items, report, problem: problems[0]}
  }

  private accessTo({application, store, partition}: TableId): Access {
    return {...this.access, application, stores: [store], partition: partition ?? undefined}
  }
}

function asTyped(key: Json): string {
  return typeof key === 'string' ? key : stringifyJson(key)
}

function collecting(problems: string[], signal?: AbortSignal): Context {
  return {...silentContext(signal), fail: ({message}) => void problems.push(message)}
}

async function gather(
  read: (context: Context) => AsyncIterable<Matches>,
  skip: number,
  signal?: AbortSignal,
): Promise<Page<Row>> {
  const items: Row[] = []
  const problems: string[] = []
  let toSkip = skip
  try {
    for await (const {decoder, batch} of read(collecting(problems, signal))) {
      for (let index = toSkip; index < batch.count; index++) items.push(shownRow(decoder, batch, index))
      toSkip = Math.max(toSkip - batch.count, 0)
    }
  } catch (error) {
    problems.push(toStatectlError(error).message)
  }
  return {items, problem: problems[0]}
}
