import {mapConcurrently} from '../../model/collections.js'
import type {Site} from '../../model/engine.js'
import {survivable, type StatectlError} from '../../model/errors.js'
import type {Location} from '../../model/location.js'
import type {Entry} from '../../model/storage.js'

export const PROCESS_FILE = 'kafka-streams-process-metadata'
export const CHECKPOINT_FILE = '.checkpoint'
export const KEY_VALUE_DIRECTORY = 'rocksdb'

export interface TaskDirectory {
  readonly location: Location
  /** The application's directory, whose name is its id. Absent for a task that was copied out under another name. */
  readonly application: Location | undefined
  readonly topology?: string
  /** Null for the global task, and where the name does not tell. */
  readonly partition: number | null
  readonly isGlobal: boolean
}

/** What lies at and below a location, at whichever level of a `state.dir` that is. */
export interface Layout {
  /** The `state.dir`, or the nearest thing to it. */
  readonly top: Location
  readonly applications: readonly Location[]
  readonly tasks: readonly TaskDirectory[]
  /** Set when the location is inside a task: only stores and segments at or below it are meant. */
  readonly within?: Location
  /** Directories that might be applications, and could not be listed. */
  readonly unreadable: readonly StatectlError[]
}

const TASK_NAME = /^\d+_(\d+)$/
const TOPOLOGY_NAME = /^__(.+)__$/
/** The jobs and checkpoints of other engines, of which a directory may hold thousands. */
const FOREIGN_NAME = /^(chk-\d+|savepoint-[0-9a-f]{6}-[0-9a-f]+|[0-9a-f]{32})$/
const CONCURRENT_LISTINGS = 16
const MOST_REMOTE_PROBES = 32

/** Undefined for what is not Kafka Streams state. Reads names only. */
export async function discover({location, entry, children}: Site): Promise<Layout | undefined> {
  if (!entry.isDirectory) return undefined
  if (await isTask(location, children)) return layoutOf([taskAt(location)])
  const tasks = await tasksOfApplication(location, children)
  if (tasks) return layoutOf(tasks, tasks.at(0)?.application ?? location)
  return (await discoverInsideTask(location, children)) ?? discoverApplications(location, children)
}

/** For a location that was not just looked at. */
export async function layoutAt(location: Location): Promise<Layout | undefined> {
  const entry = await location.stat()
  return entry?.isDirectory ? discover({location, entry, children: await location.list()}) : undefined
}

export function subdirectories(children: readonly Entry[]): Entry[] {
  return children.filter(({isDirectory, name}) => isDirectory && !['.statectl', 'lost+found'].includes(name))
}

/** When a segment directory's time begins, in any of the three forms that Kafka has named them in. */
export function segmentStart(store: string, name: string): number | undefined {
  const match =
    name.startsWith(store) && /^(?:[.:](\d+)|-(\d{4})(\d\d)(\d\d)(\d\d)(\d\d))$/.exec(name.slice(store.length))
  if (!match) return undefined
  const [, start, year, month, day, hour, minute] = match.map(Number)
  return Number.isNaN(start) ? Date.UTC(year, month - 1, day, hour, minute) : start
}

/** The same for a name alone, where no directory above it tells the store's. */
export function anySegment(name: string): {store: string; start: number} | undefined {
  const store = /^(.+)(?:[.:]\d+|-\d{12})$/.exec(name)?.[1]
  return store === undefined ? undefined : {store, start: segmentStart(store, name)!}
}

function layoutOf(tasks: TaskDirectory[], application = tasks[0].application): Layout {
  const top = application ? (application.parent ?? application) : tasks[0].location
  return {top, applications: application ? [application] : [], tasks, unreadable: []}
}

function hasTaskName(name: string): boolean {
  return name === 'global' || TASK_NAME.test(name)
}

function taskAt(location: Location): TaskDirectory {
  const {name, parent} = location
  if (!hasTaskName(name)) return {location, application: undefined, partition: null, isGlobal: false}
  const topology = TOPOLOGY_NAME.exec(parent?.name ?? '')?.[1]
  const application = topology === undefined ? parent : parent?.parent
  const isGlobal = name === 'global'
  return {location, application, topology, isGlobal, partition: isGlobal ? null : Number(TASK_NAME.exec(name)?.[1])}
}

/** A name such as `2026_01` proves nothing, so the content must agree. */
async function isTask(location: Location, children: readonly Entry[]): Promise<boolean> {
  const hasOffsets = children.some(({name, isDirectory}) => !isDirectory && /^\.checkpoint(_|$)|\.position$/.test(name))
  const isNamed = hasTaskName(location.name)
  if (isNamed === hasOffsets) return isNamed
  for (const {name} of subdirectories(children)) {
    const inside = subdirectories(await location.child(name).list())
    if (inside.some((store) => name === KEY_VALUE_DIRECTORY || segmentStart(name, store.name) !== undefined))
      return true
  }
  return false
}

/** Also takes the directory of a named topology. */
async function tasksOfApplication(
  location: Location,
  children: readonly Entry[],
): Promise<TaskDirectory[] | undefined> {
  const tasks: TaskDirectory[] = []
  for (const {name} of subdirectories(children)) {
    const inside = TOPOLOGY_NAME.test(name) ? subdirectories(await location.child(name).list()) : []
    if (hasTaskName(name)) tasks.push(taskAt(location.child(name)))
    for (const task of inside) if (hasTaskName(task.name)) tasks.push(taskAt(location.child(`${name}/${task.name}`)))
  }
  if (children.some(({name}) => name === PROCESS_FILE)) return tasks
  for (const task of tasks) if (await isTask(task.location, await task.location.list())) return tasks
  return undefined
}

/** The location is `rocksdb/`, a store in it, a segmented store, or one of its segments. */
async function discoverInsideTask(location: Location, children: readonly Entry[]): Promise<Layout | undefined> {
  const {name, parent} = location
  if (!parent) return undefined
  const isDatabase = parent.name === KEY_VALUE_DIRECTORY || segmentStart(parent.name, name) !== undefined
  const holdsDatabases =
    name === KEY_VALUE_DIRECTORY || children.some((child) => segmentStart(name, child.name) !== undefined)
  const task = isDatabase ? parent.parent : parent
  if (!task || !(isDatabase || holdsDatabases || (children.length === 0 && hasTaskName(task.name)))) return undefined
  // The right to read a directory does not imply the right to list those above it.
  const siblings = await task.list().catch((error: unknown) => void survivable(error))
  return siblings && (await isTask(task, siblings)) ? {...layoutOf([taskAt(task)]), within: location} : undefined
}

async function discoverApplications(top: Location, children: readonly Entry[]): Promise<Layout | undefined> {
  const candidates = subdirectories(children).map(({name}) => top.child(name))
  const unreadable: StatectlError[] = []
  const probe = async (location: Location): Promise<{location: Location; tasks: TaskDirectory[]}[]> => {
    try {
      const tasks = await tasksOfApplication(location, await location.list())
      return tasks ? [{location, tasks}] : []
    } catch (error) {
      unreadable.push(survivable(error))
      return []
    }
  }
  const likely = candidates.filter(({name}) => !FOREIGN_NAME.test(name))
  const first = new Set(top.storage.remote ? likely.slice(0, MOST_REMOTE_PROBES) : candidates)
  const found = (await mapConcurrently([...first], CONCURRENT_LISTINGS, probe)).flat()
  // Kafka keeps its directories from other users, and "permission denied" then helps more than "not recognised".
  if (unreadable.length > 0 && unreadable.length === children.length) throw unreadable[0]
  if (found.length === 0) return undefined
  const rest = candidates.filter((location) => !first.has(location))
  found.push(...(await mapConcurrently(rest, CONCURRENT_LISTINGS, probe)).flat())
  return {top, applications: found.map(({location}) => location), tasks: found.flatMap(({tasks}) => tasks), unreadable}
}
