import {readdirSync, realpathSync, statSync} from 'node:fs'
import {mkdir, rmdir} from 'node:fs/promises'
import {dirname, join, relative, sep} from 'node:path'
import type {Context} from '../../../model/context.js'
import {hasCode, messageOf, refused} from '../../../model/errors.js'
import {sum} from '../../../model/quantities.js'
import {WORK_DIRECTORY, type Entry} from '../../../model/storage.js'
import {recover} from '../../../replace/recover.js'
import {replace, type Replacement} from '../../../replace/replace.js'
import type {Job} from '../../../replace/workspace.js'
import {nearestExisting} from '../../../system/free-space.js'
import {statsOf} from '../../../system/local-tree.js'
import type {FileLock} from '../../../system/locks.js'
import {inheritOwnerAndMode, matchOwnerAndMode} from '../../../system/permissions.js'
import {PROCESS_FILE} from '../layout.js'
import {applicationNamed, lockApplication, type Application} from './application.js'
import type {Conversion} from './conversion.js'
import {copyEntries, entriesBelow, requireSameFiles} from './copy-files.js'
import {locationOf, requireNoneUnfinished} from './jobs.js'
import {areSame} from './old-offsets.js'
import {openPartitions, type Partition, type Scope} from './partitions.js'

/** A new `state.dir` in which one store is versioned, and all else is as in the original. */
export class MigratedCopy {
  private readonly job: Job
  private readonly neighbours: readonly Application[]

  constructor(
    readonly destination: string,
    private readonly application: Application,
    private readonly scope: Scope,
    private readonly context: Context,
  ) {
    const {layout, tables} = scope
    this.job = {top: destination, operation: 'migrate', subject: `${application.name}/${tables[0].store}`}
    this.neighbours = layout.applications
      .filter(({name}) => name !== application.name)
      .map(({name}) => applicationNamed(layout, name))
    const existing = nearestExisting(destination)
    const real = join(realpathSync(existing), relative(existing, destination))
    if (
      real === dirname(application.path) ||
      [application, ...this.neighbours].some(({path}) => `${real}${sep}`.startsWith(`${path}${sep}`))
    ) {
      throw refused(
        `${destination} is part of the state that would be copied`,
        'Give a new directory, or leave out --to to migrate in place.',
      )
    }
  }

  /** Whether an earlier run made this very copy. Refuses a destination that holds anything else. */
  async isMadeAlready(selected: readonly Partition[], dryRun: boolean): Promise<boolean> {
    const {destination, application} = this
    if (!statsOf(destination)) return false
    const hint = 'Give --to a new or empty directory.'
    if (!statSync(destination).isDirectory()) throw refused(`${destination} exists, and is not a directory`, hint)
    if (!dryRun) await recover(this.job)
    if (readdirSync(destination).every((name) => [WORK_DIRECTORY, 'lost+found'].includes(name))) return false
    const path = join(destination, application.name)
    const copies = await openPartitions(
      {...application, path, location: locationOf(path, application.location)},
      this.scope,
    )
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
    throw refused(`${destination} is not empty`, hint)
  }

  async bytesToCopy(conversions: readonly Conversion[]): Promise<number> {
    let bytes = 0
    for (const application of [this.application, ...this.neighbours]) {
      bytes += sum(await entriesToCopy(application, conversions), (entry) => entry.bytes)
    }
    return bytes
  }

  async make(conversions: readonly Conversion[], bytesNeeded: number): Promise<void> {
    const isNew = !statsOf(this.destination)
    const locks: FileLock[] = []
    try {
      const replacements = [{...(await this.copyOf(this.application, conversions)), bytesNeeded}]
      for (const neighbour of this.neighbours) {
        try {
          locks.push(await lockApplication(neighbour, {shared: true}))
          await requireNoneUnfinished(neighbour)
          replacements.push(await this.copyOf(neighbour, []))
        } catch (error) {
          if (!hasCode(error, 'IN_USE', 'REFUSED')) throw error
          this.context.warn(`${messageOf(error)}, so the copy leaves out ${neighbour.name}.`)
        }
      }
      await replace(this.job, replacements, {keepOld: false}, this.context)
      // Kafka Streams sets the mode of its `state.dir` at start-up, for which it must own it.
      if (isNew) await this.keepOwner(() => matchOwnerAndMode(this.destination, statSync(this.application.path)))
    } catch (error) {
      if (isNew) await rmdir(this.destination).catch(() => {})
      throw error
    } finally {
      for (const lock of locks) lock.release()
    }
  }

  private async copyOf(application: Application, conversions: readonly Conversion[]): Promise<Replacement> {
    const {location, name} = application
    const entries = await entriesToCopy(application, conversions)
    const placeOf = (path: string, {store}: Conversion): string =>
      join(path, location.relative(store.directory.location))
    const pass = async (verb: string, work: typeof copyEntries, path: string): Promise<void> => {
      const progress = this.context.progress(
        `${verb} ${name}`,
        'bytes',
        sum(entries, ({bytes}) => bytes),
      )
      await work(location, entries, path, (bytes) => {
        this.context.signal.throwIfAborted()
        progress.advance(bytes)
      }).finally(() => progress.finish())
    }
    return {
      target: join(this.destination, name),
      bytesNeeded: 0,
      build: async (path) => {
        await mkdir(path)
        await pass('Copying', copyEntries, path)
        for (const conversion of conversions) await conversion.build(placeOf(path, conversion))
      },
      verify: async (path) => {
        await pass('Checking', requireSameFiles, path)
        for (const conversion of conversions) await conversion.verify(placeOf(path, conversion))
        await this.keepOwner(() => inheritOwnerAndMode(path, realpathSync(application.path)))
      },
    }
  }

  /** Anyone who may read the original may make a copy, which is then their own. */
  private async keepOwner(change: () => Promise<void>): Promise<void> {
    await change().catch((error: unknown) => {
      if (!hasCode(error, 'REFUSED')) throw error
      this.context.warn("The copy belongs to you, not to the original's owner.")
    })
  }
}

/** Two instances must never share a process id, and Kafka Streams makes a new one where the file is missing. */
function entriesToCopy({location}: Application, conversions: readonly Conversion[]): Promise<Entry[]> {
  const leftOut = new Set(
    [location.child(PROCESS_FILE), ...conversions.map(({store}) => store.directory.location)].map(({path}) => path),
  )
  return entriesBelow(location, ({path}) => leftOut.has(path))
}
