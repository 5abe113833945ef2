import type {ExamineCapability, Finding, ObservedTable} from '../../../model/examine.js'
import {groupBy} from '../../../model/collections.js'
import type {Location} from '../../../model/location.js'
import {storeCommand} from '../../../model/shell.js'
import {storeName} from '../../../model/table.js'
import type {Layout} from '../layout.js'
import {scanFamilies} from '../records/families.js'
import {scanStore} from '../table.js'
import type {Task} from '../task.js'
import {changelogChecks} from './changelogs.js'
import {foreignFiles} from './disk.js'
import {splitKeys} from './split-keys.js'
import {examineTasks} from './tasks.js'

export function examinationOf(location: Location, layout: Layout, tasks: readonly Task[]): ExamineCapability {
  const withTimestamps = tasks.flatMap(({stores}) => stores).filter(({format}) => format.values.offers.hasTimestamp)
  return {
    alerts: (tables, address) => [
      ...changelogChecks.alerts(tables),
      ...[...groupBy(tables, storeName).values()].flatMap((store) => mixedKinds(address, store)),
    ],
    examine: async (request) => [
      ...(await changelogChecks.examine(request, new Set(withTimestamps.map(({id}) => storeName(id))))),
      ...(await examineTasks(layout, tasks, request)),
      ...foreignFiles(location, layout, request.foreignBytes),
      ...(request.quick ? [] : await keysInTwoPartitions(location.toString(), tasks)),
    ],
  }
}

/** Windows and sessions are compared segment by segment, under their stored keys. */
async function keysInTwoPartitions(address: string, tasks: readonly Task[]): Promise<Finding[]> {
  const stores = tasks.flatMap((task) => task.stores).filter(({id, error}) => id.partition !== null && !error)
  const findings: Finding[] = []
  for (const copies of groupBy(stores, ({id, directory}) => `${storeName(id)} ${directory.isSegmented}`).values()) {
    // A task that was left behind under another sub-topology's number has the same partition again.
    const partitions = [...new Map(copies.map((store) => [store.id.partition!, store]))]
    const parts = partitions.flatMap(([partition, store]) =>
      store.segments.map(({database, start}) => ({
        partition,
        start,
        batches: store.directory.isSegmented ? scanFamilies(database, store.format.values, {}) : scanStore(store, {}),
      })),
    )
    const {prefixBytes = 0, suffixBytes = 0} = copies.find(({format}) => !format.isBlank)?.format.keys ?? {}
    const innerKey = (key: Buffer): Buffer => key.subarray(prefixBytes, key.length - suffixBytes)
    const groups = [...groupBy(parts, ({start}) => start).values()]
    findings.push(...(await splitKeys({id: copies[0].id, groups, innerKey}, address)))
  }
  return findings
}

function mixedKinds(address: string, store: readonly ObservedTable[]): Finding[] {
  // An empty database could be of any kind.
  const known = store.filter(({error, records}) => !error && records !== 0)
  const others = known.filter(({kind}) => kind !== 'versioned')
  if (others.length === 0 || others.length === known.length) return []
  const message = `It is versioned in some partitions, but not in ${others.map(({partition}) => partition).join(', ')}. The application cannot read both.`
  const hint = `Convert the rest: ${storeCommand('migrate', address, store[0])} --versioned --history-retention DURATION`
  return [{severity: 'error', code: 'mixed-versioning', where: storeName(store[0]), message, hint}]
}
