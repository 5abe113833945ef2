import {join} from 'node:path'
import type {Location} from '../../model/location.js'
import type {Running} from '../../model/running.js'
import {isListedAsLocked} from '../../system/lock-table.js'
import type {Layout} from './layout.js'
import type {Task} from './task.js'
import {flushedAfterCheckpoint} from './unclean.js'

/** Takes no lock: one held for an instant could keep the application from starting. */
export function runningAt(location: Location, layout: Layout, tasks: readonly Task[]): Running[] {
  return layout.applications.flatMap((application): Running[] => {
    if (application.localPath === undefined) return []
    const own = tasks.filter(({directory}) => directory.application?.path === application.path)
    const isCertain = isListedAsLocked(join(application.localPath, '.lock'))
    if (!isCertain && !own.some((task) => isLeftOpen(task) || flushedAfterCheckpoint(task).length > 0)) return []
    const task = location.path.startsWith(`${application.path}/`) && own.length === 1 ? own[0] : undefined
    const part = task && {stores: task.stores.map(({id}) => id.store), partition: task.directory.partition}
    return [{application: application.name, isCertain, part}]
  })
}

/** By the store that was used last, since one that has left the topology stays as it was. */
export function isLeftOpen({stores}: Task): boolean {
  const databases = stores.flatMap(({activity, stored}) => activity.map((it) => ({...it, stored})))
  const latest = databases.sort((a, b) => a.fileTimes.manifest - b.fileTimes.manifest).at(-1)
  return latest !== undefined && (latest.isLeftOpen || latest.stored?.isMarkedOpen === true)
}
