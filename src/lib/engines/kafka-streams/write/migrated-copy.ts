import {existsSync, readdirSync, realpathSync, statSync} from 'node:fs'
import {mkdir} from 'node:fs/promises'
import {dirname, join, sep} from 'node:path'
import {locateLocal} from '../../../../backends/storage/locate.js'
import type {Migration} from '../../../model/change.js'
import type {Context} from '../../../model/context.js'
import {hasCode, messageOf, refused} from '../../../model/errors.js'
import {sum} from '../../../model/quantities.js'
import {WORK_DIRECTORY} from '../../../model/storage.js'
import type {HoldContext, Job, Part} from '../../../model/writer.js'
import {recover} from '../../../rewrite/journal/recover.js'
import {realPathOf} from '../../../system/free-space.js'
import {statsOf} from '../../../system/local-tree.js'
import {inheritOwnerAndMode, matchOwnerAndMode} from '../../../system/permissions.js'
import {PROCESS_FILE} from '../layout.js'
import {applicationNamed, type Application} from './application.js'
import type {Conversion} from './conversion.js'
import {copyEntries, entriesBelow} from './files.js'
import {migrationJob, requireNoneUnfinished} from './jobs.js'
import {lockApplication, lockDestination} from './lock.js'
import {areSame} from './old-offsets.js'
import {openPartitions, type HeldApplication, type Partition} from './partitions.js'

const NEW_DIRECTORY = 'Give --to a new or empty directory.'

/** A new `state.dir` in which one store is versioned, and all else is as in the original. */
export interface MigratedCopy {
  readonly job: Job
  /** None where an earlier run made this very copy. */
  readonly parts: readonly Part[]
  /** Of the files that are copied as they are. */
  readonly otherBytes: number
  /** Where a store is built, given the paths of the parts. */
  placeOf(conversion: Conversion, paths: readonly string[]): string
  conclude(): Promise<void>
}

export async function planCopy(
  destination: string,
  held: HeldApplication,
  conversions: readonly Conversion[],
  {tables, dryRun}: Migration,
  context: HoldContext,
): Promise<MigratedCopy> {
  const {application, scope} = held
  const job = {...migrationJob(application, tables[0].store), top: destination}
  const all = scope.layout.applications.map(({name}) => applicationNamed(scope.layout, name))
  requireApart(destination, all)
  const isNew = !dryRun && lockDestination(destination, context)
  if (!dryRun) await recover(job)
  const parts: Part[] = []
  let otherBytes = 0
  for (const each of (await isMadeAlready(destination, held)) ? [] : all) {
    const converted = each.name === application.name ? conversions : undefined
    if (!converted && !(await holdNeighbour(each, context))) continue
    // Two instances must never share a process id, and Kafka Streams makes a new one where the file is missing.
    const leftOut = [each.location.child(PROCESS_FILE), ...(converted ?? []).map(({store}) => store.directory.location)]
    const entries = await entriesBelow(each.location, ({path}) => leftOut.some((left) => left.path === path))
    otherBytes += sum(entries, ({bytes}) => bytes)
    parts.push({
      target: join(destination, each.name),
      async build(path, copier) {
        await mkdir(path, {recursive: true})
        await copyEntries(each.location, entries, path, copier)
        for (const conversion of converted ?? []) await conversion.finish(copier)
        await keepOwner(inheritOwnerAndMode(path, realpathSync(each.path)), context)
      },
    })
  }
  // Kafka Streams sets the mode of its `state.dir` at start-up, for which it must own it.
  const conclude = async (): Promise<void> => {
    if (isNew) await keepOwner(matchOwnerAndMode(destination, statSync(application.path)), context)
  }
  const own = parts.findIndex(({target}) => target === join(destination, application.name))
  const placeOf: MigratedCopy['placeOf'] = ({store}, paths) =>
    join(paths[own], application.location.relative(store.directory.location))
  return {job, parts, otherBytes, placeOf, conclude}
}

function requireApart(destination: string, applications: readonly Application[]): void {
  const real = realPathOf(destination)
  if (applications.some(({path}) => real === dirname(path) || `${real}${sep}`.startsWith(`${path}${sep}`))) {
    const hint = 'Give a new directory, or leave out --to to migrate in place.'
    throw refused(`${destination} is part of the state that would be copied`, hint)
  }
  if (existsSync(destination) && !statSync(destination).isDirectory())
    throw refused(`${destination} exists, and is not a directory`, NEW_DIRECTORY)
}

/** Refuses a destination that holds anything else. */
async function isMadeAlready(destination: string, {application, scope, partitions}: HeldApplication): Promise<boolean> {
  const names = statsOf(destination) ? readdirSync(destination) : []
  if (names.every((name) => [WORK_DIRECTORY, 'lost+found'].includes(name))) return false
  const path = join(destination, application.name)
  const copies = await openPartitions({...application, path, location: locateLocal(path)}, scope)
  const selected = partitions.filter(({isSelected}) => isSelected)
  const isCopied = ({store, task}: Partition): boolean =>
    copies.some(
      (copy) =>
        copy.task.directory.location.name === task.directory.location.name &&
        (copy.store.format.kind === 'versioned' || copy.store.format.isBlank) &&
        !copy.store.error &&
        areSame(copy.store.offsets, store.offsets),
    )
  // Without an offset, nothing shows that the original has not moved on.
  if (selected.every(isCopied) && selected.some(({store}) => store.offsets.length > 0)) return true
  throw refused(`${destination} is not empty`, NEW_DIRECTORY)
}

async function holdNeighbour({location, name}: Application, context: HoldContext): Promise<boolean> {
  try {
    await lockApplication(location, true, context)
    await requireNoneUnfinished(location)
    return true
  } catch (error) {
    if (!hasCode(error, 'IN_USE', 'REFUSED')) throw error
    context.warn(`${messageOf(error)}, so the copy leaves out ${name}.`)
    return false
  }
}

/** Anyone who may read the original may make a copy, which is then their own. */
function keepOwner(change: Promise<void>, context: Context): Promise<void> {
  return change.catch((error: unknown) => {
    if (!hasCode(error, 'REFUSED')) throw error
    context.warn("The copy belongs to you, not to the original's owner.")
  })
}
