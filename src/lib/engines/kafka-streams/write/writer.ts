import {onlyReads, type Intent, type Rewrite, type Settle} from '../../../model/change.js'
import {notFound} from '../../../model/errors.js'
import type {Location} from '../../../model/location.js'
import type {Hold, HoldContext} from '../../../model/writer.js'
import {NOTHING_CUT, recover} from '../../../rewrite/journal/recover.js'
import {layoutAt} from '../layout.js'
import {applicationNamed} from './application.js'
import {holdSource} from './backup.js'
import {planCompaction} from './compaction.js'
import {compactionJob, migrationJob, requireNoneUnfinished, requireNoRenameUnfinished} from './jobs.js'
import {lockApplication} from './lock.js'
import {planMigration} from './migration.js'
import {openPartitions, type HeldApplication, type Scope} from './partitions.js'
import {holdDestination} from './restore.js'
import {planFinish, planRollback} from './rollback.js'
import {holdInstance} from '../rename/instance.js'

/** Locks every application that is meant before it looks at any. */
export async function hold(at: Location, intent: Intent, context: HoldContext): Promise<Hold> {
  if (intent.action === 'edit') return {}
  if ('from' in intent) return holdDestination(at, intent, context)
  const layout = await layoutAt(at)
  if (!layout) throw notFound(`${at.toString()} no longer holds Kafka Streams state`)
  if (intent.action === 'backup') return holdSource(at, layout, intent, context)
  if (intent.action === 'rename') return holdInstance(layout, intent, context)

  const scope: Scope = {layout, tables: intent.tables, kind: intent.kind}
  const names = new Set(intent.tables.map(({application}) => application))
  const applications = [...names].map((name) => applicationNamed(layout, name))
  const isReading = onlyReads(intent)
  for (const application of applications) {
    await lockApplication(application.location, isReading, context)
    if (intent.action === 'compact') await requireNoneUnfinished(application.location, 'compact')
    if (intent.action === 'migrate' && intent.destination !== undefined)
      await requireNoneUnfinished(application.location)
    else await requireNoRenameUnfinished(application.location)
  }
  const held = new Map<string | undefined, HeldApplication>()
  for (const application of applications) {
    if (!isReading) await recover(compactionJob(application))
    // --finish does not complete a migration: the operator has not seen it run well.
    const resumes = !isReading && (intent.action === 'migrate' || intent.action === 'rollback')
    const recovery = resumes ? await recover(migrationJob(application, intent.tables[0].store)) : NOTHING_CUT
    held.set(application.name, {application, scope, recovery, partitions: await openPartitions(application, scope)})
  }
  return {
    keepsTablesApart: true,
    plan(change: Rewrite | Settle) {
      const application = held.get(change.tables[0].application)!
      if (change.action === 'compact') return planCompaction(application, change, context)
      if (change.action === 'migrate') return planMigration(application, change, context)
      return change.action === 'rollback' ? planRollback(application, change, context) : planFinish(application, change)
    },
  }
}
