import type {Change, Edit, Intent} from '../model/change.js'
import {type Context, contextWith} from '../model/context.js'
import {unsupported} from '../model/errors.js'
import type {Outcome} from '../model/outcome.js'
import type {Transaction} from '../model/transaction.js'
import type {Hold, HoldContext} from '../model/writer.js'
import {dropKept, revertKept} from './journal/kept.js'
import {freeBytes, requireFreeSpace} from '../system/free-space.js'
import {ComparingCopier} from './copier.js'
import {publish} from './publish.js'
import type {Checkpoint} from '../model/checkpoint.js'
import {type CopyPlan, type CopyRequest} from '../model/copy.js'

type Cleanup = Parameters<HoldContext['onRelease']>[0]

/** A location, and its engine's way to hold it. */
export interface Writable {
  readonly location: string
  hold(intent: Intent, context: HoldContext): Promise<Hold>
}

export function withHold<T>(
  writable: Writable,
  intent: Intent,
  context: Context,
  work: (hold: Hold) => Promise<T>,
): Promise<T> {
  return holding(context, async (held) => work(await writable.hold(intent, held)))
}

async function holding<T>(context: Context, work: (held: HoldContext) => Promise<T>): Promise<T> {
  const cleanups: Cleanup[] = []
  const release = async (): Promise<void> => {
    try {
      await cleanups.pop()?.()
    } finally {
      if (cleanups.length > 0) await release()
    }
  }
  const held: HoldContext = contextWith(context, {onRelease: (cleanup: Cleanup) => void cleanups.push(cleanup)})
  try {
    return await work(held)
  } finally {
    await release()
  }
}

export function makeChange(writable: Writable, change: Change, context: Context): Promise<Outcome> {
  return withHold(writable, change, context, (hold) => carryOut(hold, change, context))
}

/** Plan, rehearse, check the space, build aside, compare, publish. A crash at any point leaves each target whole. */
export async function carryOut(hold: Hold, change: Change, context: Context): Promise<Outcome> {
  const plan = await hold.plan!(change)
  const {job, revert, drop} = plan
  let {bytesNeeded} = plan
  const bytesFree = bytesNeeded === undefined || !job ? undefined : await freeBytes(job.top)
  const isDoubtful = change.dryRun || plan.beforeWriting || (bytesNeeded ?? 0) > (bytesFree ?? Infinity)
  if (isDoubtful && plan.rehearse) bytesNeeded = await plan.rehearse(new ComparingCopier(context))
  if (job && bytesNeeded && (!change.dryRun || change.action === 'copy')) await requireFreeSpace(job.top, bytesNeeded)
  await plan.beforeWriting?.()
  if (job && !change.dryRun)
    await (revert ? revertKept(job, revert) : drop ? dropKept(job, drop) : publish(job, plan, context))
  return {...(await plan.conclude()), bytesNeeded, bytesFree}
}

/** Plan, check the space, write, compare, and publish the manifest. The checkpoint must offer `planCopy`. */
export function makeCopy(checkpoint: Checkpoint, request: CopyRequest, context: Context): Promise<CopyPlan> {
  return holding(context, async (held) => {
    const {destination, dryRun} = request
    const plan = await checkpoint.planCopy!(request, held)
    if (dryRun) return plan
    if (destination.localPath !== undefined && !plan.sharesFiles)
      await requireFreeSpace(destination.localPath, plan.bytes)
    return {...plan, bytes: await (await import('./copy.js')).publishCopy(plan, destination, context)}
  })
}

/** Commits unless the work throws, is interrupted or is a dry run. */
export function transact<T>(
  writable: Writable,
  edit: Edit,
  context: Context,
  work: (transaction: Transaction) => T | Promise<T>,
): Promise<T> {
  return withHold(writable, edit, context, async ({transaction}) => {
    if (!transaction) throw unsupported(writable.location, 'writing single records')
    const result = await work(transaction)
    context.signal.throwIfAborted()
    if (!edit.dryRun) await transaction.commit()
    return result
  })
}
