import {groupBy} from '../../model/collections.js'
import {stringifyJson, type Json} from '../../model/json.js'
import {formatBytes, formatCount, plural, sum} from '../../model/quantities.js'
import {labelled, storeName, tableName} from '../../model/table.js'
import {changedFields} from '../../operations/diff/changed-fields.js'
import type {ChangelogDiffReport} from '../../operations/diff/changelog.js'
import type {DiffReport, TableDiff} from '../../operations/diff/diff.js'
import type {Change, DiffRow, DiffSide} from '../../operations/diff/rows.js'
import type {OffsetChange, StructureChange} from '../../operations/diff/structure.js'
import {HEAVIEST_SHOWN} from '../../operations/weights/key-scale.js'
import {heaviest} from '../../operations/weights/ranking.js'
import {paint, printable, type Style} from '../terminal.js'
import {textTable, type Column} from '../text-table.js'
import {IDENTITY_COLUMNS, tablePerStore} from './records.js'
import {tableIdColumns} from './tables.js'
import {timeCell, valueCell} from './values.js'

const MARKS: Record<Change, {sign: string; style: Style}> = {
  added: {sign: '+', style: 'green'},
  removed: {sign: '-', style: 'red'},
  changed: {sign: '~', style: 'yellow'},
}
const REMARKS_OF_A_KIND = 5

export function diffRowsView(rows: readonly DiffRow[], width?: number): string {
  const style = ({change}: DiffRow): Style => MARKS[change].style
  return tablePerStore<DiffRow>(
    rows,
    [
      {title: '', whole: true, style, cell: ({change}) => MARKS[change].sign},
      {title: 'key', cell: ({key}) => valueCell(key)},
      ...IDENTITY_COLUMNS,
      {title: 'difference', style, cell: describeDifference},
    ],
    width,
  )
}

/** For a changed JSON value, only the fields that changed. */
export function describeDifference({before, after}: DiffRow): string {
  if (!before || !after) return valueCell((before ?? after)!.value)
  const cell = (value: Json | undefined): string => (value === undefined ? '(absent)' : valueCell(value))
  const fields = changedFields(before.value, after.value)
  if (fields.length > 0)
    return fields
      .map((field) => `${field.path && `${field.path}: `}${cell(field.before)} → ${cell(field.after)}`)
      .join(', ')
  const aspects: Record<string, (side: DiffSide) => string | undefined> = {
    timestamp: ({timestamp}) => timeCell(timestamp),
    'valid to': ({validTo}) => timeCell(validTo, 'current'),
    expires: ({expiresAt}) => timeCell(expiresAt),
    headers: ({headers}) => headers && stringifyJson(headers),
  }
  const changes = Object.entries(aspects).flatMap(([name, spell]) => {
    const [old, current] = [spell(before), spell(after)]
    return old && current && old !== current ? `${name}: ${old} → ${current}` : []
  })
  return changes.join(', ') || 'the same value in other bytes'
}

export function diffSummaryView(report: DiffReport): string {
  const isIdle = ({scope, added, removed, changed, error}: TableDiff): boolean =>
    scope === 'timer' && added + removed + changed === 0 && !error
  const shown = report.tables.filter((table) => !isIdle(table))
  const idle = report.tables.length - shown.length
  const stores = [...groupBy(shown, storeName).values()].map((tables) => ({
    ...tables[0],
    partition: null,
    tables,
  }))
  const count = (change: Change): Column<(typeof stores)[number]> => ({
    title: change,
    align: 'right',
    cell: ({tables}) => formatCount(sum(tables, (table) => table[change])),
  })
  const table = textTable(stores, [
    ...tableIdColumns(stores),
    count('added'),
    count('removed'),
    count('changed'),
    {
      title: 'problem',
      whole: true,
      style: () => 'red',
      cell: ({tables}) => tables.find(({error}) => error)?.error?.code.toLowerCase(),
    },
  ])
  const sections = [
    stores.length > 0 &&
      table + (idle > 0 ? paint('dim', `\n(left out: ${plural(idle, 'timer store')} with no difference)`) : ''),
    growthTable(report.tables),
    diffConclusion(report).map(printable).join('\n'),
  ]
  return sections.filter(Boolean).join('\n\n')
}

/** Of all stores. A key that gained one record is news only where nothing gained more. */
function growthTable(tables: readonly TableDiff[]): string | false {
  const keys = tables.flatMap((table) => table.grownKeys?.map((weight) => ({...table, ...weight})) ?? [])
  const ofPartitions = tables.flatMap((table) => table.grownPrefixes?.map((weight) => ({...table, ...weight})) ?? [])
  const prefixes = [...groupBy(ofPartitions, (row) => `${storeName(row)}\0${row.prefix}`).values()].map((same) => ({
    ...same[0],
    partition: null,
    records: sum(same, ({records}) => records),
    bytes: sum(same, ({bytes}) => bytes),
  }))
  const notable = keys.filter(({records}) => records !== 1)
  const isAllOf = (key: (typeof keys)[number], {store, records, bytes}: (typeof prefixes)[number]): boolean =>
    key.store === store && key.records === records && key.bytes === bytes
  const rows = [
    ...heaviest(notable.length + prefixes.length > 0 ? notable : keys, HEAVIEST_SHOWN),
    ...heaviest(
      prefixes.filter((prefix) => !keys.some((key) => isAllOf(key, prefix))),
      HEAVIEST_SHOWN,
    ),
  ].sort((a, b) => b.bytes - a.bytes)
  const doubt = '\nAmong this many keys, one whose records lie far apart may have grown by another amount.'
  const table = textTable(rows, [
    {title: 'grew by', align: 'right', cell: ({bytes}) => formatBytes(bytes)},
    {title: 'records', align: 'right', cell: ({records}) => `${records > 0 ? '+' : ''}${formatCount(records)}`},
    {title: 'key', cell: (row) => ('prefix' in row ? `${row.prefix}*` : valueCell(row.key))},
    ...tableIdColumns(rows),
  ])
  return rows.length > 0 && table + (rows.some((row) => row.growthIsApproximate) ? paint('dim', doubt) : '')
}

/** All that the rows do not say, a sentence a line, ending in the totals. */
export function diffConclusion(report: DiffReport): string[] {
  const {tables, added, removed, changed} = report
  const failed = tables.filter(({error}) => error).length
  const verdict = report.different
    ? `${formatCount(added)} added, ${formatCount(removed)} removed, ${formatCount(changed)} changed`
    : 'No difference'
  const oneSided = (table: TableDiff): string | [] =>
    table.onlyIn ? `Only in ${report[table.onlyIn]}: ${tableName(labelled(table))}` : []
  return [
    ...('notCheckable' in report ? changelogRemarks(report as ChangelogDiffReport) : []),
    ...report.structure.map(describeStructure),
    ...few(tables.flatMap(oneSided)),
    ...few(
      report.growth.map(
        ({name, label = name, bytesBefore, bytesAfter}) =>
          `Grew: ${label}, ${formatBytes(bytesBefore)} → ${formatBytes(bytesAfter)}`,
      ),
    ),
    ...few([...report.offsetChanges, ...tables.flatMap(({offsetChanges}) => offsetChanges)].map(describeOffset)),
    ...few(
      tables.filter(({diverged}) => diverged).map((table) => `Equal offsets but unequal data: ${tableName(table)}`),
    ),
    `${verdict}${failed > 0 ? ` in what could be read; ${plural(failed, 'table')} could not be compared` : ''}.`,
  ]
}

function changelogRemarks({different, notCheckable, tables}: ChangelogDiffReport): string[] {
  const keys = tables.flatMap(({notCheckableKeys}) => notCheckableKeys).slice(0, REMARKS_OF_A_KIND)
  const some = `${keys.map((key) => valueCell(key)).join(', ')}${keys.length < notCheckable ? ', …' : ''}`
  const remarks = [
    different &&
      'Added keys are only in the changelog, removed ones only in the store; changes read store → changelog.',
    notCheckable > 0 &&
      `Not checkable, since the changelog has moved on from the stored offset: ${plural(notCheckable, 'key')} (${some})`,
  ]
  return remarks.filter((remark) => remark !== false)
}

function describeStructure({
  change,
  name,
  label = name,
  property,
  before = null,
  after = null,
}: StructureChange): string {
  if (property === undefined) return `Operator ${change}: ${label}`
  return `Changed ${property} of ${label}: ${valueCell(before)} → ${valueCell(after)}`
}

function describeOffset({topic, partition, before, after}: OffsetChange): string {
  return `Offset of ${topic}:${partition}: ${before ?? 'none'} → ${after ?? 'none'}`
}

function few(lines: readonly string[]): string[] {
  const more = lines.length - REMARKS_OF_A_KIND
  return more > 1
    ? [...lines.slice(0, REMARKS_OF_A_KIND), `  and ${more} more like these (all are in --json)`]
    : [...lines]
}
