import {type Context, contextWith} from '../../model/context.js'
import {survivable} from '../../model/errors.js'
import type {Snapshot} from '../../model/snapshot.js'
import type {TableId} from '../../model/table.js'
import type {Access} from './access.js'
import {openSelection} from './open.js'
import {requireMatches} from './selection.js'

export interface Instance {
  /** As it was given. */
  readonly address: string
  readonly snapshot: Snapshot
}

/** Opens the state of several instances. One that fails is reported, and the selection need match only one. */
export async function withInstances<Result>(
  addresses: readonly string[],
  access: Access,
  context: Context,
  work: (instances: readonly Instance[]) => Promise<Result>,
): Promise<Result> {
  const instances: Instance[] = []
  const offered: TableId[][] = []
  const distinct = [...new Set(addresses)]
  try {
    for (const address of distinct) {
      try {
        // Instances have tables of the same names, so a warning must say which one it is about.
        const naming = contextWith(context, {warn: (message: string) => context.warn(`${address}: ${message}`)})
        const {snapshot, everyTable} = await openSelection(address, access, naming)
        instances.push({address, snapshot})
        offered.push(everyTable)
      } catch (error) {
        if (instances.length === 0 && address === distinct.at(-1)) throw error
        context.fail(survivable(error))
      }
    }
    const [first, ...others] = instances.map(({address}) => address)
    if (first !== undefined)
      requireMatches(offered.flat(), access, others.length > 0 ? `${first}, like the others,` : first)
    return await work(instances)
  } finally {
    for (const {snapshot} of instances) await snapshot.close?.()
  }
}
