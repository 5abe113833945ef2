import type {ExamineCapability, Finding, ObservedTable} from '../../../model/examine.js'
import {groupBy} from '../../../model/collections.js'
import {storeCommand} from '../../../model/shell.js'
import {storeName} from '../../../model/table.js'
import type {Layout} from '../layout.js'
import type {Task} from '../task.js'
import {changelogChecks} from './changelogs.js'
import {examineTasks} from './tasks.js'

export function examinationOf(layout: Layout, tasks: readonly Task[]): ExamineCapability {
  return {
    alerts: (tables, address) => [
      ...changelogChecks.alerts(tables),
      ...[...groupBy(tables, storeName).values()].flatMap((store) => mixedKinds(address, store)),
    ],
    examine: async (request) => [
      ...(await changelogChecks.examine(request)),
      ...(await examineTasks(layout, tasks, request.staleTaskAfter)),
    ],
  }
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
