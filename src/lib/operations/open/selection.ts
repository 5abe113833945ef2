import {distance} from 'fastest-levenshtein'
import {notFound, usage, type StatectlError} from '../../model/errors.js'
import {matchesPattern} from '../../model/patterns.js'
import {someOf} from '../../model/quantities.js'
import {tableName, type Kind, type Table, type TableId} from '../../model/table.js'

/** What `--application`, `--store` and `--partition` ask for. */
export interface Selection {
  readonly application?: string
  readonly stores?: readonly string[]
  readonly partition?: number
}

const NAMES_SHOWN = 5

export function isSelected(table: TableId, {application, stores = [], partition}: Selection): boolean {
  return (
    (application === undefined || table.application === application) &&
    (stores.length === 0 || stores.some((pattern) => isNamed(table, pattern))) &&
    (partition === undefined || table.partition === partition)
  )
}

/** Throws NOT_FOUND, with the near names, for the first part of the selection that matches none of the tables. */
export function requireMatches(tables: readonly TableId[], selection: Selection, where: string): void {
  const {application, stores = [], partition} = selection
  const inApplication = tables.filter((table) => isSelected(table, {application}))
  if (application !== undefined && inApplication.length === 0) {
    const names = tables.flatMap((table) => table.application ?? [])
    throw notFound(`${where} has no application "${application}"`, offer('applications', application, names))
  }
  for (const pattern of stores) {
    if (inApplication.some((table) => isNamed(table, pattern))) continue
    const names = inApplication.map(({store, label = store}) => label)
    throw notFound(`${where} has no store "${pattern}"`, offer('stores', pattern, names))
  }
  const inStores = inApplication.filter((table) => isSelected(table, {stores}))
  if (partition !== undefined && !inStores.some((table) => table.partition === partition)) {
    const names = inStores.flatMap((table) => table.partition?.toString() ?? [])
    throw notFound(`${where} has no partition ${partition}`, offer('partitions', String(partition), names))
  }
}

function isNamed({store, label}: TableId, pattern: string): boolean {
  return matchesPattern(store, pattern) || (label !== undefined && matchesPattern(label, pattern))
}

export function offer(what: string, wanted: string, names: readonly string[]): string {
  const bare = wanted.replaceAll('*', '').toLowerCase()
  const farness = (name: string): number => (name.toLowerCase().includes(bare) ? 0 : distance(bare, name.toLowerCase()))
  const nearest = [...new Set(names)].sort((a, b) => farness(a) - farness(b))
  if (nearest.length === 0) return `It has no ${what}.`
  return `Its ${what}, nearest first: ${someOf(nearest, NAMES_SHOWN)}.`
}

/** `--kind` is applied or refused, never ignored. The kind of a table that cannot be read is only a guess. */
export function kindMisfit(tables: readonly Table[], {kind}: {kind?: Kind}): StatectlError | undefined {
  const other = tables.find((table) => kind !== undefined && table.kind !== kind && table.state !== 'failed')
  const hint = 'It only settles a kind that the files leave in doubt. Leave it out, or name that store with --store.'
  return other && usage(`--kind ${kind} does not fit ${tableName(other)}, whose files show a ${other.kind} store`, hint)
}
