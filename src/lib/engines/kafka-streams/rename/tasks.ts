import {readFileSync} from 'node:fs'
import {join} from 'node:path'
import type {NamePair} from '../../../model/change.js'
import {refused, unless, unsupported} from '../../../model/errors.js'
import {someOf} from '../../../model/quantities.js'
import {tableName} from '../../../model/table.js'
import {statsOf, treeEntries} from '../../../system/local-tree.js'
import {scanStore} from '../table.js'
import type {Task, TaskStore} from '../task.js'
import type {ChangelogRename} from './changelogs.js'
import {asideName} from './lay-out.js'
import {changelogTopic} from './logs.js'
import {MARKER_FILE, type StoreMove, type TaskChange} from './task-copy.js'

/** What an instance's tasks still need. A name that shifted may be an old store's or a new one's, so that is judged first. */
export async function changesFor(
  tasks: readonly Task[],
  application: string,
  logs: ChangelogRename,
  force: boolean,
): Promise<TaskChange[]> {
  const {id, pairs, asides} = logs.rename
  const moveOf = (pair: NamePair): StoreMove => ({
    ...pair,
    oldTopic: changelogTopic(application, pair.from),
    newTopic: changelogTopic(application, pair.to),
    newOffset: logs.hasLog(pair) ? (partition, applied) => logs.newOffset(pair, partition, applied) : undefined,
  })
  const moves = [...pairs, ...asides.filter(({from}) => !pairs.some((pair) => pair.from === from))].map(moveOf)
  const reused = moves.filter(({from}) =>
    [...pairs.map(({to}) => to), ...asides.map((each) => each.from)].includes(from),
  )
  const unmarked = tasks.filter((task) => !markerOf(task).includes(id))
  const changes: TaskChange[] = []
  if (!areOld(unmarked, moves, reused, logs, unmarked.length < tasks.length)) return changes
  for (const task of unmarked) {
    const own = moves.filter((move) => holds(task, move))
    if (own.length === 0) continue
    const dropped: string[] = []
    for (const store of task.stores.filter(({id}) => own.some(({to}) => to === id.store))) {
      const name = store.id.store
      if (own.some(({from}) => from === name)) continue
      if (await isEmpty(store)) dropped.push(name)
      else if (force && !storeIn(task, asideName(name, id)))
        own.push({...moveOf({from: name, to: asideName(name, id)}), newOffset: undefined})
      else throw refused(`${tableName(store.id)} has records already, in ${nameOf(task)}`, IN_THE_WAY)
    }
    for (const move of own) requireMovable(task, move, logs)
    changes.push({task, moves: own, dropped, marker: reused.length > 0 ? `${markerOf(task)}${id}\n` : undefined})
  }
  return changes
}

const IN_THE_WAY =
  'With --force its files are set aside under another name, and those of the old store take their place.'

function areOld(
  tasks: readonly Task[],
  moves: readonly StoreMove[],
  reused: readonly StoreMove[],
  logs: ChangelogRename,
  areOthersRenamed: boolean,
): boolean {
  const {finishedAt} = logs.rename
  const inDoubt = tasks.filter((task) => reused.some((move) => holds(task, move)))
  if (inDoubt.length === 0 || finishedAt === undefined) return true
  const hasOldNames = moves.some((move) => !reused.includes(move) && tasks.some((task) => holds(task, move)))
  const newNames = moves.map(({to}) => to).filter((to) => !reused.some(({from}) => from === to))
  const hasNewNames = newNames.some((name) => tasks.some((task) => storeIn(task, name)))
  if (hasOldNames && !hasNewNames) return true
  if (!hasOldNames && (hasNewNames || areOthersRenamed)) return false
  const isUntouched = ({directory}: Task): boolean =>
    treeEntries(directory.location.localPath!).every(({stats}) => !stats.isFile() || stats.mtimeMs < finishedAt)
  if (!hasOldNames && !logs.isWrittenSince && inDoubt.every(isUntouched)) return true
  throw refused(
    `The files do not tell whether ${someOf(reused.map(({from}) => from))} is the old store of that name or the new one`,
    `This instance may have run since the changelogs were copied. Delete ${someOf(inDoubt.map(nameOf), 20)}, and it restores those tasks from their changelogs.`,
  )
}

function requireMovable(task: Task, move: StoreMove, logs: ChangelogRename): void {
  const {location, topology} = task.directory
  const store = storeIn(task, move.from)
  if (task.problems.length > 0) throw task.problems[0]
  if (store?.error) throw store.error
  if (topology !== undefined) throw unsupported(location, 'renaming a store of a named topology')
  const custom = task.strangers.find(({name}) => name === move.from || name === move.to)
  if (custom) throw unsupported(custom, 'renaming a custom store')
  const linked = store?.directory.databases.find((each) =>
    statsOf(each.location.localPath!)?.isSymbolicLink(),
  )?.location
  const place = linked ?? store?.directory.location
  if (place && [place, place.parent!].some((each) => statsOf(each.localPath!)?.isSymbolicLink()))
    throw refused(`${place.toString()} is reached through a symbolic link`, 'Put the store itself there.')
  for (const {topic, partition, offset} of store?.offsets ?? []) {
    const name = tableName(store!.id)
    if (topic !== move.oldTopic && topic.endsWith(`-${move.from}-changelog`))
      throw refused(`${name} is restored from ${topic}`, "The application's directory must be named after its id.")
    if (topic !== move.oldTopic || offset < 0 || !logs.rename.pairs.some(({from}) => from === move.from)) continue
    const end = move.newOffset && logs.oldEnd(move, partition)
    if (end !== undefined && offset < end) continue
    const found = end === undefined ? 'the broker does not have' : `ends before that, at ${end}`
    throw refused(
      `${name} is at offset ${offset} of ${topic}, which ${found}`,
      `Check that this is the application's own cluster. If it is, delete ${nameOf(task)}, which is then restored.`,
    )
  }
}

/** An offset with no files counts, since Kafka Streams would trust it. */
function holds(task: Task, {from, oldTopic}: StoreMove): boolean {
  const named = [...task.stores.map(({directory}) => directory), ...task.strangers]
  return named.some(({name}) => name === from) || (task.checkpoint ?? []).some(({topic}) => topic === oldTopic)
}

function storeIn({stores}: Task, name: string): TaskStore | undefined {
  return stores.find(({id}) => id.store === name)
}

async function isEmpty(store: TaskStore): Promise<boolean> {
  for await (const {count} of scanStore(store, {expected: 1, allVersions: true})) if (count > 0) return false
  return true
}

function markerOf({directory}: Task): string {
  return unless(['ENOENT'], () => readFileSync(join(directory.location.localPath!, MARKER_FILE), 'utf8')) ?? ''
}

function nameOf({directory}: Task): string {
  return directory.location.toString()
}
