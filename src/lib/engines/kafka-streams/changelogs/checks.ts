import {partitionName, type Broker} from '../../../model/changelog.js'
import {mapConcurrently} from '../../../model/collections.js'
import {hasCode} from '../../../model/errors.js'
import type {ExamineCapability, Finding, ObservedTable} from '../../../model/examine.js'
import {keyAt} from '../../../model/records.js'
import {storeName} from '../../../model/table.js'
import {ExternalSort} from '../../../system/external-sort.js'
import {changelogChecks} from '../checks/changelogs.js'
import {EXAMPLES, splitKeysFound, type SplitKey} from '../checks/split-keys.js'
import type {LoggedStore} from './store.js'

export function examinationOf(stores: readonly LoggedStore[], broker: Broker, address: string): ExamineCapability {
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
      ...(await mapConcurrently(request.quick ? [] : stores, 1, (store) => splitKeysOf(store, address))).flat(),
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

/** One sort of every partition's keys, so that memory does not grow with their number. Damage has its own finding. */
async function splitKeysOf(store: LoggedStore, address: string): Promise<Finding[]> {
  if (store.partitions.length < 2) return []
  const sort = new ExternalSort()
  const examples: SplitKey[] = []
  let count = 0
  try {
    for (const partition of store.partitions) {
      for await (const {count, keys, keyStarts, keyEnds} of store.scan(partition, {}))
        for (let at = 0; at < count; at++) sort.addRanges(keys, keyStarts[at], keyEnds[at], keys, 0, 0, partition!)
    }
    let held: SplitKey | undefined
    for (const batch of sort.sorted()) {
      for (let at = 0; at < batch.count; at++) {
        const [key, partition] = [keyAt(batch, at), batch.tags[at]]
        if (!held?.key.equals(key)) held = {key, partitions: [partition]}
        else if (!held.partitions.includes(partition) && held.partitions.push(partition) === 2 && count++ < EXAMPLES)
          examples.push(held)
      }
    }
  } catch (error) {
    if (!hasCode(error, 'DAMAGED')) throw error
  } finally {
    sort.close()
  }
  return splitKeysFound(store.idOf(null), count, examples, address)
}
