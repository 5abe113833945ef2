import type {Context} from '../../model/context.js'
import {refused} from '../../model/errors.js'
import {plural, sum} from '../../model/quantities.js'
import type {StateRecord} from '../../model/records.js'
import {commandLine} from '../../model/shell.js'
import {tableName, type Table, type TableId} from '../../model/table.js'
import type {RecordEdit} from '../../model/transaction.js'
import type {Access} from '../open/access.js'
import {compareTables} from '../open/open.js'
import {isSelected} from '../open/selection.js'
import {CodecChoice, type CodecSettings} from '../records/codec-choice.js'
import {RowDecoder, type Row} from '../records/row-decoder.js'
import {editing, type Editing, type EditOptions} from './editing.js'
import {badLine} from './listed.js'
import {Matching, type Match} from './matching.js'
import {rowOf} from './mend.js'
import {recordToPut} from './put-back.js'
import {UndoFile} from './undo.js'

export interface RecordsRequest extends EditOptions<RecordsResult> {
  /** A put writes only the records that are missing, and so takes back a delete. */
  readonly action: 'delete' | 'put'
  /** NDJSON as `scan` prints it. `-` is standard input. */
  readonly file: string
  readonly codecs: CodecSettings
}

export interface RecordsResult {
  readonly action: RecordsRequest['action']
  readonly dryRun?: boolean
  /** How many were deleted or put. */
  readonly written: number
  /** For a delete, those that were not there. For a put, those that were. */
  readonly skipped: number
  /** Not deleted, since their timestamp is no longer the one in the file. */
  readonly changed: number
  readonly tables: readonly (TableId & {readonly written: number})[]
  /** The first few. */
  readonly examples: readonly Row[]
  /** For a changelog: the command that takes the writes back. */
  readonly undo?: string
}

type Step = {table: Table; record: StateRecord} | 'skipped' | 'changed'

const EXAMPLES = 5

/** Deletes or puts every record of a file. A fault in any line is found before anything is written. */
export async function editRecords(
  address: string,
  access: Access,
  request: RecordsRequest,
  context: Context,
): Promise<RecordsResult> {
  const matching = new Matching(request.file)
  try {
    // All of it before the hold: the command that writes it may be reading the same location.
    const others = await matching.readLines((name) => isWanted(name, access), context.signal)
    if (others > 0) context.note(`Left out ${plural(others, 'record')} of tables that were not selected.`)
    return await editing(address, access, request, context, (held) => carryOut(held, matching, access, request))
  } finally {
    matching.close()
  }
}

function isWanted({application, store, partition}: Partial<TableId>, access: Access): boolean {
  const table = {
    application: application ?? access.application,
    store: store ?? '',
    partition: partition === undefined ? (access.partition ?? null) : partition,
  }
  return isSelected(table, store === undefined ? {...access, stores: []} : access)
}

async function carryOut(
  held: Editing,
  matching: Matching,
  access: Access,
  request: RecordsRequest,
): Promise<RecordsResult> {
  const {transaction, context} = held
  const {action, dryRun} = request
  const {location, tables, choice} = await held.look(async ({location, tables: all}) => {
    if (action === 'put' && !transaction.application)
      throw refused('put --records is for a kafka:// location', `Use: ${commandLine('import', location, request.file)}`)
    const [tables, choice] = [matching.tablesAmong(all), new CodecChoice(all, request.codecs)]
    for (const table of tables) await transaction.application?.admit(table)
    for (const table of tables) await matching.readTable(table, choice, context)
    return {location, tables, choice}
  })
  async function* steps(): AsyncGenerator<Step[]> {
    for await (const matches of matching.matches(context.signal)) {
      const some: Step[] = []
      for (const match of matches) {
        if (action === 'delete') some.push(...deletesFor(match, matching.file))
        else some.push(match.stored.length > 0 ? 'skipped' : await recordToPut(match, matching.file, tables, choice))
      }
      yield some
    }
  }
  const plan = {action, dryRun, ...(await tally(steps(), choice))}
  if (plan.written === 0 || (dryRun && !transaction.application)) return plan
  const undo = transaction.application && !dryRun ? new UndoFile() : undefined
  try {
    for await (const some of steps()) {
      for (const step of some) {
        if (typeof step === 'string') continue
        transaction.apply(step.table, editOf(step.table, step.record, action))
        undo?.add(step.table, step.record)
      }
    }
    await transaction.application?.caution()
    if (!undo) return plan
    await request.approve?.(plan)
    return {...plan, undo: undo.finish(action === 'put' ? 'delete' : 'put', {location, access})}
  } catch (error) {
    undo?.discard()
    throw error
  }
}

/** A record that was written again since it was listed is no longer the one that was chosen. */
function deletesFor({listed, line, stored}: Match, file: string): Step[] {
  const isAsListed = ({timestamp}: StateRecord): boolean =>
    listed.timestamp === undefined || timestamp === undefined || timestamp === listed.timestamp
  const current = stored.filter(({record}) => isAsListed(record))
  const twin = current.find(({table}, index) => index > 0 && table === current[index - 1].table)
  if (twin) {
    const hint = 'Give --key-codec hex to both scan and delete.'
    throw badLine(file, line, `several keys of ${tableName(twin.table)} are shown alike`, hint)
  }
  return current.length > 0 ? current : [stored.length > 0 ? 'changed' : 'skipped']
}

function editOf(table: Table, record: StateRecord, action: RecordsRequest['action']): RecordEdit {
  const {key, value, windowStart, sessionStart, sessionEnd, seq = 0} = record
  // The latest time that the store has seen ends the current version, and expires no history.
  const time =
    windowStart ?? sessionEnd ?? (table.kind === 'versioned' && action === 'delete' ? table.streamTime : undefined)
  return {
    key,
    value: action === 'put' ? value : undefined,
    timestamp: time === undefined ? undefined : Number(time),
    sessionStart: sessionStart === undefined ? undefined : Number(sessionStart),
    kept: {timestamp: record.timestamp, headers: record.headers, seq},
  }
}

async function tally(steps: AsyncIterable<Step[]>, choice: CodecChoice): Promise<Omit<RecordsResult, 'action'>> {
  const counts = {skipped: 0, changed: 0}
  const byTable = new Map<Table, number>()
  const examples: Row[] = []
  for await (const some of steps) {
    for (const step of some) {
      if (typeof step === 'string') counts[step]++
      else byTable.set(step.table, (byTable.get(step.table) ?? 0) + 1)
      if (typeof step === 'string' || examples.length === EXAMPLES) continue
      examples.push((await rowOf(step.record, new RowDecoder(step.table, await choice.of(step.table))))!)
    }
  }
  const tables = [...byTable].map(([{application, store, partition}, written]) => ({
    application,
    store,
    partition,
    written,
  }))
  return {written: sum(tables, ({written}) => written), ...counts, tables: tables.sort(compareTables), examples}
}
