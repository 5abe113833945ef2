import {partitionName, type Broker} from '../../../model/changelog.js'
import type {ExamineCapability, Finding, ObservedTable} from '../../../model/examine.js'
import {storeName} from '../../../model/table.js'
import {changelogChecks} from '../checks/changelogs.js'
import type {LoggedStore} from './store.js'

export function examinationOf(stores: readonly LoggedStore[], broker: Broker): ExamineCapability {
  const tables = stores.flatMap((store) =>
    store.partitions.map((partition): ObservedTable => {
      const changelog = store.logsOf(partition).map((log) => ({...log, startOffset: log.start, endOffset: log.end}))
      return {...store.idOf(partition), kind: store.format.kind, changelog}
    }),
  )
  return {
    examine: async (request) => [
      ...(await changelogChecks.examine({...request, tables, broker})),
      ...stores.flatMap(lostStart),
    ],
  }
}

/** Windows and sessions expire, but other records leave only by compaction, which does not move the start of a log. */
function lostStart(store: LoggedStore): Finding[] {
  const cut = store.format.keys ? [] : store.about.logs.filter(({start}) => start > 0)
  return cut.slice(0, 1).map((log) => ({
    severity: 'warning',
    code: 'changelog-cut',
    where: storeName(store.idOf(null)),
    message: `${partitionName(log)} no longer has its records before offset ${log.start}, so a restore may lack keys.`,
    hint: 'Compare a state directory with it: statectl diff STATE_DIR --changelog --bootstrap-server HOST:PORT',
  }))
}
