import {contextWith, type Context} from '../../model/context.js'
import {hasCode, refused, StatectlError} from '../../model/errors.js'
import type {Snapshot} from '../../model/snapshot.js'
import type {Transaction} from '../../model/transaction.js'
import {transact} from '../../rewrite/driver.js'
import {remoteEngineOf, type Access} from '../open/access.js'
import {openRootOrSnapshot, withSnapshot} from '../open/open.js'
import {howToChange, storeAt, writableOf} from '../open/writable.js'

export interface EditOptions<Plan> {
  readonly dryRun?: boolean
  /** Asked before an application's state is written, and throws unless it may be. */
  readonly approve?: (plan: Plan) => Promise<void>
}

export interface Editing {
  readonly transaction: Transaction
  /** A table that cannot be read fails the edit, since a record that was not seen may still be there. */
  readonly context: Context
  /** The location as it is under the hold. It may be closed again once `read` is done. */
  look<Seen>(read: (snapshot: Snapshot) => Promise<Seen>): Promise<Seen>
}

/** Holds the location, and commits what `work` applies. */
export async function editing<Result extends {readonly undo?: string}>(
  address: string,
  access: Access,
  {dryRun}: {dryRun?: boolean},
  outer: Context,
  work: (editing: Editing) => Promise<Result>,
): Promise<Result> {
  const edit = {action: 'edit', creates: false, dryRun} as const
  const context = contextWith(outer, {
    fail(error: StatectlError): never {
      throw error
    },
  })
  let [isHeld, undo] = [false, undefined as string | undefined]
  const run = async (transaction: Transaction, look: Editing['look']): Promise<Result> => {
    isHeld = true
    const result = await work({transaction, context, look})
    undo = result.undo
    return result
  }
  try {
    if (!remoteEngineOf(address)) {
      const look: Editing['look'] = (read) => withSnapshot(address, access, context, read)
      return await transact(await storeAt(address), edit, context, (transaction) => run(transaction, look))
    }
    return await withSnapshot(address, access, context, async (snapshot) =>
      transact((await writableOf(snapshot))!, edit, context, (transaction) =>
        run(transaction, (read) => read(snapshot)),
      ),
    )
  } catch (error) {
    if (undo !== undefined) context.note(`To undo whatever was written: ${undo}`)
    throw (!isHeld && hasCode(error, 'REFUSED', 'UNSUPPORTED') && (await pointerFrom(address, access))) || error
  }
}

/** Where the engine whose files these are takes writes. */
async function pointerFrom(address: string, access: Access): Promise<StatectlError | undefined> {
  const opened = await openRootOrSnapshot(address, access).catch((error: unknown) => {
    if (!(error instanceof StatectlError)) throw error
  })
  if (!opened) return undefined
  const snapshot = 'snapshot' in opened ? opened.snapshot : undefined
  const {engine} = 'snapshot' in opened ? opened.snapshot : opened.root
  await snapshot?.close?.()
  const hint = opened.advice.notEdited?.(snapshot?.tables.at(0)?.application) ?? howToChange(engine, address)
  return hint === undefined ? undefined : refused(`${address} holds ${engine} files, which are not edited`, hint)
}
