import type {NamePair, Renaming} from '../../../../model/change.js'
import {notFound, refused, usage} from '../../../../model/errors.js'
import type {Outcome} from '../../../../model/outcome.js'
import {someOf} from '../../../../model/quantities.js'
import {storeName} from '../../../../model/table.js'
import type {Plan} from '../../../../model/writer.js'
import type {Placed} from '../../../../rewrite/journal/recover.js'
import {checkId, type CatalogEntry} from '../format/catalog.js'
import {jobOf, type HeldStores} from './held.js'
import {planRewrite} from './rewrites.js'

/** All partitions of a store take the new name, with their offsets and whatever a migration kept. */
export function planRenaming(held: HeldStores, change: Renaming, completed: readonly Placed[]): Plan {
  const {pairs, application, topologies} = change
  if (topologies) throw usage(`${held.root} holds statectl stores, which have no topology`, 'Give OLD=NEW for each.')
  const inReach = held.catalog.entries.filter((entry) => application === undefined || entry.application === application)
  const named = (store: string): CatalogEntry[] => inReach.filter((entry) => entry.store === store)
  const report = (isDone: boolean) => (): Outcome => ({
    renamed: pairs.map((pair) => ({application, ...pair, partitions: isDone ? 0 : named(pair.from).length})),
  })
  const origin = JSON.stringify([application ?? null, pairs])
  const missing = pairs.filter(({from}) => named(from).length === 0)
  const isTarget = (name: string): boolean => pairs.some(({to}) => to === name)
  const looksDone =
    missing.length > 0 && pairs.every(({from, to}) => named(to).length > 0 && (isTarget(from) || !named(from).length))
  // Stores that swap their names look the same before and after, so only the journal tells.
  if (looksDone || completed.some(({details}) => details?.origin === origin))
    return {job: jobOf(held.root, 'rename'), conclude: report(true)}
  if (missing.length > 0) {
    const names = [...new Set(inReach.map(({store}) => store))]
    throw notFound(`${held.root} has no store "${missing[0].from}"`, `Its stores: ${someOf(names)}.`)
  }
  for (const pair of pairs) requireFree(pair, named, pairs)

  const renamed = (entry: CatalogEntry, store: string): CatalogEntry => ({
    ...entry,
    store,
    kept: entry.kept && renamed(entry.kept, store),
  })
  const entries = held.catalog.entries.map((entry) => {
    const pair = inReach.includes(entry) ? pairs.find(({from}) => from === entry.store) : undefined
    return pair ? renamed(entry, pair.to) : entry
  })
  entries.forEach(checkId)
  const {job, parts = []} = planRewrite(held, 'rename', (data) => data.carry(held, entries))
  return {
    job,
    parts: parts.map((part) => ({...part, details: {origin}})),
    bytesNeeded: held.bytes,
    conclude: report(false),
  }
}

function requireFree({from, to}: NamePair, named: (store: string) => CatalogEntry[], pairs: readonly NamePair[]): void {
  const applications = new Set(named(from).map(({application}) => application))
  if (applications.size > 1) throw usage(`Several applications have a store "${from}"`, 'Name one with --application.')
  const taken = named(to).find(({application}) => applications.has(application))
  if (taken && !pairs.some((pair) => pair.from === to))
    throw refused(`There is a store ${storeName(taken)} already`, `Give it another name too, as in ${to}=${to}-old.`)
}
