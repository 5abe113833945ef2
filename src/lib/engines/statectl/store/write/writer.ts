import {locateLocal} from '../../../../../backends/storage/locate.js'
import {onlyReads, type Intent} from '../../../../model/change.js'
import type {Location} from '../../../../model/location.js'
import type {Hold, HoldContext} from '../../../../model/writer.js'
import {recover, type Placed} from '../../../../rewrite/journal/recover.js'
import {holdsStores, requireVacant, requireWhole, rootOf, WriterLock} from '../directory.js'
import {planFill} from './fills.js'
import {holdStores, jobOf, type HeldStores} from './held.js'
import {migratedCopy, planCompaction, planMigration, planSettling} from './rewrites.js'
import {beginTransaction} from './transaction.js'
import {planRenaming} from './rename.js'

const OPERATIONS = ['compact', 'migrate', 'restore', 'rename'] as const

export async function hold(at: Location, intent: Intent, context: HoldContext): Promise<Hold> {
  // The tables are a fixed view already, so a writer need not stop.
  if (intent.action === 'backup') return {source: {tables: intent.tables, warnings: []}}
  const root = rootOf(at.localPath ?? at.toString())
  const isEdit = intent.action === 'edit'
  const create = isEdit ? intent.creates : 'from' in intent
  // Work that only reads takes no lock, so that it changes nothing at all. An edit's dry run writes, and rolls back.
  const lock = isEdit || !onlyReads(intent) ? new WriterLock(root, {create, recovers: !isEdit}) : undefined
  if (lock) context.onRelease(() => lock.release())
  else if (!holdsStores(root)) requireVacant(root, create)
  if (isEdit) return {transaction: beginTransaction(lock!, intent, context)}

  const completed: Placed[] = []
  for (const operation of lock ? OPERATIONS : []) completed.push(...(await recover(jobOf(root, operation))).completed)
  requireWhole(root)
  const open = (): HeldStores => holdStores(root, context)
  return {
    async plan(change) {
      if ('from' in change) return planFill(root, change, completed, open, context)
      if (change.action === 'compact') return planCompaction(open(), change)
      if (change.action === 'rename') return planRenaming(open(), change, completed)
      if (change.action !== 'migrate') return planSettling(open(), change, completed.length > 0)
      if (change.destination === undefined) return planMigration(open(), change, context)
      const copy = migratedCopy(open(), change)
      return (await hold(locateLocal(change.destination), copy, context)).plan!(copy)
    },
  }
}
