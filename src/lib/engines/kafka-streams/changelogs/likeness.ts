import type {ChangelogPosition} from '../../../model/changelog.js'
import {groupBy} from '../../../model/collections.js'
import type {RemoteHost} from '../../../model/engine.js'
import {survivable, usage} from '../../../model/errors.js'
import {someOf} from '../../../model/quantities.js'
import type {RecordBatch} from '../../../model/records.js'
import {scanTable, type Kind, type Table} from '../../../model/table.js'

/** What the files of a store tell, and its topic does not. */
export interface Likeness {
  /** Absent where the files are empty, and so may be of several kinds. */
  readonly shape?: Shape
  /** The topic that the files name, if they are of this very application. */
  readonly changelog?: Pick<ChangelogPosition, 'topic' | 'role'>
  readonly isGlobal: boolean
}

export interface Shape {
  readonly kind: Kind
  readonly hasTimestamps: boolean
  readonly hasHeaders: boolean
}

/** By store. Copies of one application under another id lend their kinds too. */
export async function readLikenesses(
  addresses: readonly string[],
  application: string,
  host: RemoteHost,
): Promise<Map<string, Likeness>> {
  const found = new Map<string, Likeness>()
  for (const address of addresses) {
    const snapshot = await host.open(address)
    try {
      const applications = [...new Set(snapshot.tables.map((table) => table.application))]
      const isSame = applications.includes(application)
      if (!isSame && applications.length > 1) {
        const hint = `It has ${someOf(applications.map(String))}. Point --like at the directory of one.`
        throw usage(`${address} has no application "${application}"`, hint)
      }
      const own = snapshot.tables.filter((table) => !isSame || table.application === application)
      for (const [store, tables] of groupBy(own, ({store}) => store)) {
        const positions = isSame ? tables.flatMap(({changelog}) => changelog ?? []) : []
        found.set(store, {
          shape: found.get(store)?.shape ?? (await shapeOf(tables)),
          changelog: positions.find(({role}) => role !== 'assumed') ?? found.get(store)?.changelog ?? positions.at(0),
          isGlobal: tables[0].partition === null,
        })
      }
    } finally {
      await snapshot.close?.()
    }
  }
  return found
}

async function shapeOf(tables: readonly Table[]): Promise<Shape | undefined> {
  for (const table of tables) {
    const batch = await firstBatchOf(table).catch((error: unknown) => void survivable(error))
    if (batch) return {kind: table.kind, hasTimestamps: !!batch.timestamps, hasHeaders: !!batch.details?.[0]?.headers}
  }
  // Its column family shows a timestamped store even when it is empty.
  const isTimestamped = tables.some(({kind}) => kind === 'timestamped')
  return isTimestamped ? {kind: 'timestamped', hasTimestamps: true, hasHeaders: false} : undefined
}

async function firstBatchOf(table: Table): Promise<RecordBatch | undefined> {
  for await (const batch of scanTable(table, {expected: 1})) if (batch.count > 0) return batch
  return undefined
}
