import {readdirSync} from 'node:fs'
import {join} from 'node:path'
import {unless} from '../../model/errors.js'
import type {Location} from '../../model/location.js'
import type {DiskUsage} from '../../model/running.js'
import {WORK_DIRECTORY} from '../../model/storage.js'
import {statsOf} from '../../system/local-tree.js'
import {PROCESS_FILE, segmentStart, KEY_VALUE_DIRECTORY, type Layout} from './layout.js'

/** 'state' is what Kafka Streams and RocksDB need, and 'work' is statectl's own. */
export type Purpose = 'state' | 'text-log' | 'work' | 'foreign'

export interface SizedFile {
  /** From the location. */
  readonly path: string
  readonly bytes: number
  readonly purpose: Purpose
  /** It counts towards a table's `diskBytes`. */
  readonly isInStore: boolean
}

const DATABASE_FILE = /^(\d+\.(sst|blob|log)|(MANIFEST|OPTIONS)-\d+|CURRENT|IDENTITY|LOCK)$/
const TEXT_LOG = /^LOG(\.old\.\d+)?$/
const TASK_FILE = /^\.checkpoint|^\.statectl-|\.position$|^\.lock$/

/**
 * Visits every file below a local location, and returns what `du` says of it. Links below it are not followed,
 * except to the tasks. Undefined if there are more than `mostForeign` entries outside the tasks.
 */
export function surveyDisk(
  location: Location,
  layout: Layout,
  visit: (file: SizedFile) => void,
  mostForeign = Infinity,
): number | undefined {
  const top = location.localPath!
  const tasks = new Set(layout.tasks.map((task) => task.location.localPath!))
  const applications = new Set(layout.applications.map(({localPath}) => localPath!))
  const within = layout.within && top.slice([...tasks][0].length + 1).split('/')
  const linked = new Set<string>()
  let [allocated, foreign] = [0, 0]

  /** `inTask` is the path from the task's directory. */
  const walk = (directory: string, path: string, inTask: readonly string[] | undefined): void => {
    allocated += (statsOf(`${directory}/.`)?.blocks ?? 0) * 512
    for (const name of unless(['EACCES', 'ENOENT', 'ENOTDIR'], () => readdirSync(directory)) ?? []) {
      if (!inTask && ++foreign > mostForeign) return
      const [file, below] = [join(directory, name), join(path, name)]
      const stats = unless(['EACCES'], () => statsOf(file))
      if (!stats) continue
      if (stats.isDirectory() || tasks.has(file) || applications.has(file)) {
        walk(file, below, tasks.has(file) ? [] : inTask && [...inTask, name])
        continue
      }
      const inode = `${stats.dev} ${stats.ino}`
      if (!linked.has(inode)) allocated += stats.blocks * 512
      if (stats.nlink > 1) linked.add(inode)
      const isInStore = inTask?.length === 2 && isDatabase(inTask[0], inTask[1])
      const isOwn = applications.has(directory)
        ? [PROCESS_FILE, '.lock'].includes(name)
        : inTask?.length === 0 && TASK_FILE.test(name)
      visit({path: below, bytes: stats.size, isInStore, purpose: isOwn ? 'state' : purposeOf(below, name, isInStore)})
    }
  }
  walk(top, '', within ?? (tasks.has(top) ? [] : undefined))
  return foreign > mostForeign ? undefined : allocated
}

function isDatabase(parent: string, name: string): boolean {
  return parent === KEY_VALUE_DIRECTORY || segmentStart(parent, name) !== undefined
}

function purposeOf(path: string, name: string, isInStore: boolean): Purpose {
  if (path.split('/').includes(WORK_DIRECTORY)) return 'work'
  if (isInStore && DATABASE_FILE.test(name)) return 'state'
  return isInStore && TEXT_LOG.test(name) ? 'text-log' : 'foreign'
}

/** So that a listing stays quick where the `state.dir` is shared with much else. */
const MOST_FOREIGN_ENTRIES = 20_000

export function usageOf(location: Location, layout: Layout): DiskUsage | undefined {
  let [storeBytes, otherBytes] = [0, 0]
  const add = ({bytes, isInStore}: SizedFile): unknown => (isInStore ? (storeBytes += bytes) : (otherBytes += bytes))
  const allocatedBytes = surveyDisk(location, layout, add, MOST_FOREIGN_ENTRIES)
  return allocatedBytes === undefined ? undefined : {storeBytes, otherBytes, allocatedBytes}
}
