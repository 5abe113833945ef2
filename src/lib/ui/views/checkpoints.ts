import {groupBy} from '../../model/collections.js'
import {formatBytes, formatCount, plural, someOf, sum} from '../../model/quantities.js'
import {formatAge, formatTime} from '../../bytes/times.js'
import type {CheckpointEntry, CheckpointList} from '../../operations/checkpoints/list.js'
import type {PruneReport} from '../../operations/checkpoints/prune.js'
import type {CheckpointDetails} from '../../operations/checkpoints/show.js'
import type {Problem, VerifyReport} from '../../operations/checkpoints/verify.js'
import {outputWidth, paint, printable, type Style} from '../terminal.js'
import {fieldList, textTable, type Column} from '../text-table.js'
import {factFields, factTables} from './facts.js'
import {positionViews} from './positions.js'
import {formatOffset, tablesView} from './tables.js'

const STATUS_STYLES: Record<CheckpointEntry['status'], Style> = {
  complete: 'green',
  incomplete: 'yellow',
  unsupported: 'yellow',
  damaged: 'red',
}
const ROWS_SHOWN = 20

type Dated = Pick<CheckpointEntry, 'status' | 'createdAt'>
const AGE: Column<Dated> = {
  title: 'age',
  align: 'right',
  cell: ({createdAt}) => (createdAt === null ? '-' : age(createdAt)),
}
const STATUS: Column<Dated> = {
  title: 'status',
  whole: true,
  cell: ({status}) => status,
  style: ({status}) => STATUS_STYLES[status],
}

export function checkpointListView({location, checkpoints}: CheckpointList): string {
  if (checkpoints.length === 0) return printable(`${location} holds no checkpoints.`)
  const anyJob = checkpoints.some(({job}) => job !== undefined)
  // The age says as much as the time, in less room.
  const isNarrow = outputWidth() < (anyJob ? 130 : 100)
  const table = textTable(checkpoints, [
    {title: 'job', cell: ({job}) => (anyJob ? (job ?? '-') : undefined)},
    {title: 'id', whole: true, cell: ({id}) => id},
    {title: 'type', cell: ({type}) => type},
    {title: 'created', cell: ({createdAt}) => (createdAt === null || isNarrow ? undefined : toTheSecond(createdAt))},
    AGE,
    STATUS,
    {title: 'size', align: 'right', cell: ({bytes}) => formatBytes(bytes)},
    {title: 'unique', align: 'right', cell: ({uniqueBytes}) => formatBytes(uniqueBytes ?? 0)},
  ])
  const notes = checkpoints.flatMap(({id, problem, warnings = []}) =>
    [...(problem === undefined ? [] : [problem]), ...warnings].map((text) => ({id, text})),
  )
  const noteLines = [...groupBy(notes, ({text}) => text)].map(([text, group]) =>
    paint('yellow', printable(`${someOf(group.map(({id}) => id))}: ${text}`)),
  )
  const counts = [...groupBy(checkpoints, ({status}) => status)].map(
    ([status, {length}]) => `${formatCount(length)} ${status}`,
  )
  return [table, '', ...noteLines, paint('dim', `${checkpoints[0].engine}: ${counts.join(', ')}`)].join('\n')
}

export function checkpointView(details: CheckpointDetails, everyFile: boolean): string {
  const {entry, facts, tables, offsets, positions = [], files} = details
  const {createdAt} = entry
  const fields = {
    Checkpoint: entry.id,
    Location: entry.location,
    Engine: entry.engine,
    Job: entry.job,
    Type: entry.type,
    Status: entry.status,
    Created: createdAt === null ? undefined : `${toTheSecond(createdAt)} (${age(createdAt)} ago)`,
    Size: formatBytes(entry.bytes),
  }
  const ofTables = new Set(
    tables.flatMap((table) => (table.offsets.length === 1 ? formatOffset(table.offsets[0]) : [])),
  )
  const offsetRows = offsets.filter((offset) => !ofTables.has(formatOffset(offset)))
  const shown = everyFile || files.length <= ROWS_SHOWN ? files : files.filter(({problem}) => problem !== undefined)
  const fileTable = textTable(shown, [
    {title: 'file', whole: everyFile, cell: ({path}) => path},
    {title: 'size', align: 'right', cell: ({bytes}) => formatBytes(bytes)},
    {title: 'problem', whole: true, style: () => 'red', cell: ({problem}) => problem},
  ])
  const total = `${plural(files.length, 'data file')}, ${formatBytes(sum(files, ({bytes}) => bytes))}`
  return [
    fieldList({...fields, ...factFields(facts)}),
    ...factTables(facts),
    tables.length > 0 && tablesView(tables),
    offsetRows.length > 0 &&
      textTable(offsetRows, [
        {title: 'topic', cell: ({topic}) => topic},
        {title: 'part', align: 'right', cell: ({partition}) => String(partition)},
        {title: 'offset', align: 'right', cell: ({offset}) => formatCount(offset)},
      ]),
    ...positionViews(positions),
    shown.length > 0 && fileTable,
    paint('dim', shown.length < files.length ? `${total}; --files lists them` : total),
  ]
    .filter(Boolean)
    .join('\n\n')
}

export function verifyView(report: VerifyReport): string {
  const {ok, deep, checkpoints, filesChecked, bytesChecked, problems, unchecked, moved} = report
  const lines = ({file, problem, checkpoints: spoiled}: Problem, style: Style, label: string): string =>
    `${paint(style, printable(file))}: ${printable(problem)}\n  ${label} ${printable(spoiled.join(', '))}`
  const scope = `${plural(checkpoints.length, 'checkpoint')}, ${plural(filesChecked, 'data file')}, ${formatBytes(bytesChecked)}`
  const method = deep ? 'Read every byte of' : 'Checked the names and sizes of'
  return [
    ...problems.map((problem) => lines(problem, 'red', 'spoils')),
    ...unchecked.map((problem) => lines(problem, 'yellow', 'not checked; needed by')),
    `${ok ? `${paint('green', 'OK.')} ` : '\n'}${method} ${scope}.`,
    ...moved.map(
      ({from, to, checkpoints: which}) =>
        `${paint('yellow', 'Moved:')} ${printable(`${someOf(which)} cannot be restored from ${to}, unless the job sees that as ${from}. "checkpoints rewrite" writes a copy that can.`)}`,
    ),
    ...(ok && !deep ? [paint('dim', 'Add --deep to read every byte.')] : []),
  ].join('\n')
}

export function pruneView(
  {dryRun, checkpoints, kept, removed, files, bytes, spared}: PruneReport,
  withTable = true,
): string {
  const shown = withTable ? checkpoints.slice(-10 * ROWS_SHOWN) : []
  const table = textTable(shown, [
    {title: 'id', whole: true, cell: ({id}) => id},
    AGE,
    STATUS,
    {
      title: 'action',
      cell: ({keptBecause}) => (keptBecause === undefined ? 'remove' : `keep: ${keptBecause}`),
      style: ({keptBecause}) => (keptBecause === undefined ? 'red' : undefined),
    },
  ])
  const amount = `${plural(removed.length, 'checkpoint')} and ${plural(files.length, 'file')} (${formatBytes(bytes)})`
  const young = `${plural(spared.files, 'unneeded file')} (${formatBytes(spared.bytes)})`
  return [
    withTable &&
      shown.length < checkpoints.length &&
      paint('dim', `The newest ${shown.length}; --json lists them all.`),
    shown.length > 0 && `${table}\n`,
    files.length + removed.length === 0
      ? `Nothing to delete; ${plural(kept.length, 'checkpoint')} kept.`
      : `${dryRun ? 'Would remove' : 'Removed'} ${amount}, and ${dryRun ? 'keep' : 'kept'} ${formatCount(kept.length)}.`,
    spared.files > 0 && `Spared ${young} younger than --min-age. If nothing is writing, --min-age 0s frees the space.`,
  ]
    .filter(Boolean)
    .join('\n')
}

function age(time: number): string {
  return formatAge(Date.now() - time)
}

function toTheSecond(time: number): string {
  return formatTime(Math.floor(time / 1000) * 1000)
}
