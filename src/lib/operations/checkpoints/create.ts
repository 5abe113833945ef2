import {setTimeout as sleep} from 'node:timers/promises'
import {locate} from '../../../backends/storage/locate.js'
import {storageSettingsIn} from '../../../backends/storage/settings.js'
import {type Context, silentContext} from '../../model/context.js'
import {hasCode, refused, StatectlError, usage} from '../../model/errors.js'
import type {Location} from '../../model/location.js'
import {someOf} from '../../model/quantities.js'
import {commandLine} from '../../model/shell.js'
import type {Snapshot} from '../../model/snapshot.js'
import {type TableId, tableName} from '../../model/table.js'
import type {WrittenCheckpoint} from '../../model/writer.js'
import {withHold} from '../../rewrite/driver.js'
import type {Access} from '../open/access.js'
import {openCheckpointRoot} from '../open/open.js'
import {requireMatches} from '../open/selection.js'
import {howToChange, openToWrite, writableOf, writeCheckpoint} from '../open/writable.js'
import {pruneRoot} from './prune.js'

export interface CreateOptions {
  /** Prunes the root to this many once the checkpoint is complete. */
  readonly keepLast?: number
}

export interface CreateReport extends Omit<WrittenCheckpoint, 'leftOut'> {
  /** The checkpoints that `keepLast` removed. */
  readonly removed?: readonly string[]
}

// setTimeout takes a longer delay for 1 ms.
const LONGEST_SLEEP_MS = 2 ** 31 - 1

export async function createCheckpoint(
  source: string,
  rootAddress: string,
  access: Access,
  {keepLast}: CreateOptions,
  context: Context,
): Promise<CreateReport> {
  const root = await locate(rootAddress, access)
  const {snapshot, everyTable} = await openToWrite(source, access, context)
  let report: CreateReport
  try {
    requireMatches(everyTable, access, source)
    report = await checkpointSnapshot(snapshot, root, access, context, isNarrowed(access) ? everyTable : undefined)
  } finally {
    await snapshot.close?.()
  }
  if (keepLast === undefined) return report
  try {
    const written = await openCheckpointRoot(rootAddress, storageSettingsIn(access), silentContext(context.signal))
    // The lease keeps other writers safe, so no file need be spared for its age.
    const {removed} = await pruneRoot(written.root, {keepLast, minAge: 0, isQuiet: true}, context)
    return {...report, removed}
  } catch (error) {
    if (!(error instanceof StatectlError)) throw error
    const message = `Checkpoint ${report.id} is complete, but older ones were not removed: ${error.message}`
    if (error.code === 'IN_USE') context.warn(message)
    else context.fail(new StatectlError(error.code, message, {hint: error.hint, cause: error}))
    return report
  }
}

/** Runs until it is interrupted. Only the first round's failure ends it, since that one points at the command line. */
export async function createEvery(interval: number, round: () => Promise<void>, context: Context): Promise<never> {
  if (interval <= 0) throw usage('--every needs a duration above zero')
  for (let isFirst = true; ; isFirst = false) {
    const nextAt = performance.now() + interval
    try {
      await round()
    } catch (error) {
      if (isFirst || !(error instanceof StatectlError) || hasCode(error, 'INTERRUPTED', 'INTERNAL')) throw error
      context.warn(`No checkpoint this time: ${error.message}`)
    }
    do
      await sleep(Math.min(Math.max(nextAt - performance.now(), 0), LONGEST_SLEEP_MS), undefined, {
        signal: context.signal,
      })
    while (performance.now() < nextAt)
  }
}

/** `chosenFrom` is every table of the source, where the snapshot is a selection. */
async function checkpointSnapshot(
  snapshot: Snapshot,
  root: Location,
  access: Access,
  context: Context,
  chosenFrom?: readonly TableId[],
): Promise<CreateReport> {
  const {engine, location, backend, tables, offsets = []} = snapshot
  const writable = await writableOf(snapshot)
  if (!writable) {
    throw refused(
      `Checkpoints are made of statectl stores and of Kafka Streams directories or changelogs, and ${location} is none of these`,
      howToChange(engine, location) ??
        `Copy its records into a store first: ${commandLine('migrate', location, '--to', 'DIR', '--backend', 'sqlite')}`,
    )
  }
  const createdAt = Date.now()
  const isNarrowed = chosenFrom !== undefined
  return withHold(writable, {action: 'backup', tables, isNarrowed}, context, async (hold) => {
    const held = hold.source!
    for (const warning of held.warnings) context.warn(warning)
    const origin = {
      createdAt,
      source: {engine: held.engine ?? engine, location, backend},
      isPartial: held.isPartial ?? isNarrowed,
      leftOut: chosenFrom && [...new Set(chosenFrom.map(tableName).sort())],
      offsets,
    }
    const {leftOut, ...written} = await writeCheckpoint(root, held, origin, context)
    const warnings = [
      ...written.warnings,
      ...(leftOut ? [`The checkpoint is partial: it lacks ${someOf(leftOut)}.`] : []),
    ]
    for (const warning of warnings) context.warn(warning)
    return {...written, warnings}
  })
}

function isNarrowed({application, stores = [], partition}: Access): boolean {
  return application !== undefined || stores.length > 0 || partition !== undefined
}
