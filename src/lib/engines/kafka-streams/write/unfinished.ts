import {plainInfo, type Table} from '../../../model/table.js'
import {jobsAt, unfinishedError, type JobStatus} from '../../../rewrite/journal/status.js'
import type {Layout} from '../layout.js'

/** `.statectl/` is in the `state.dir`, or else in an application's directory that is a mount point of its own. */
export async function jobsOf({top, applications}: Pick<Layout, 'top' | 'applications'>): Promise<JobStatus[]> {
  const places = top.storage.remote ? [] : applications.filter(({path}) => path !== top.path)
  return (await Promise.all([top, ...places].map(jobsAt))).flat()
}

/**
 * Without an atomic exchange, a kill can leave a store in `.statectl/` and nothing in its place.
 * It must still be listed, so that it is missed by no reader, and can be named to the command that finishes the work.
 */
export async function storesInTransit(jobs: readonly JobStatus[], {tasks}: Layout): Promise<Table[]> {
  const tables: Table[] = []
  for (const {directory, journal} of jobs) {
    for (const item of journal?.items.filter(({state}) => state !== 'kept') ?? []) {
      const target = directory.parent!.parent!.child(item.target)
      const task = tasks.find(({location}) => target.path.startsWith(`${location.path}/`))
      if (!task || (await target.stat())) continue
      const error = unfinishedError(journal!, `, and ${target.toString()} is not in place`)
      const id = {application: task.application?.name, partition: task.partition}
      tables.push({...plainInfo(target.name, 0, 'key'), ...id, state: 'failed', error})
    }
  }
  return tables
}
