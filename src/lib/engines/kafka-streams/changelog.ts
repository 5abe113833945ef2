import type {ChangelogPosition} from '../../model/changelog.js'
import {topicPrefix} from './attribution.js'
import type {TaskDirectory} from './layout.js'
import type {TaskStore} from './task.js'
import type {TableInfo} from '../../model/table.js'

/** A task stores the last offset that it applied, and a global store the next one to read. */
export function changelogOf({id, offsets}: TaskStore, task?: TaskDirectory): ChangelogPosition[] {
  const suffix = `-${id.store}-changelog`
  if (offsets.length === 0 && id.partition !== null && task?.application)
    return [{topic: topicPrefix(task) + suffix, partition: id.partition, role: 'assumed'}]
  return offsets.map(({topic, partition, offset}) => ({
    topic,
    partition,
    next: offset < 0 ? undefined : Number(offset) + Number(!task?.isGlobal),
    role: topic.endsWith(suffix) && !task?.isGlobal ? 'own' : 'source',
  }))
}

/** The grace buffer of a stream-table join, which logs its keys as it stores them, and more than its values. */
export function isJoinBuffer({store, kind}: Pick<TableInfo, 'store' | 'kind'>): boolean {
  return kind === 'window' && store.endsWith('-Buffer')
}
