import {randomBytes} from 'node:crypto'
import {existsSync, mkdirSync, mkdtempSync, rmdirSync, rmSync, statSync} from 'node:fs'
import {dirname, join, resolve} from 'node:path'
import {locate} from '../../backends/storage/locate.js'
import type {StorageSettings} from '../../backends/storage/settings.js'
import {tried, usage} from '../model/errors.js'
import type {Location} from '../model/location.js'

const PREFIX = 'statectl-bench-'

/** A fresh directory below `parent`, which is gone after `work`, also when a second Ctrl-C ends the process at once. */
export async function withScratchDirectory<T>(parent: string, work: (directory: string) => Promise<T>): Promise<T> {
  if (existsSync(parent) && !statSync(parent).isDirectory()) throw usage(`${parent} is not a directory`)
  const firstMade = mkdirSync(resolve(parent), {recursive: true})
  const directory = mkdtempSync(join(resolve(parent), PREFIX))
  const remove = (): void => {
    removeTree(directory)
    if (firstMade !== undefined) removeIfEmpty(dirname(directory), firstMade)
  }
  process.on('exit', remove)
  try {
    return await work(directory)
  } finally {
    process.off('exit', remove)
    remove()
  }
}

/** The address of an unused prefix below `root`, which is known to be writable, and is emptied after `work`. */
export async function withScratchPrefix<T>(
  root: string,
  storage: StorageSettings,
  work: (address: string) => Promise<T>,
): Promise<T> {
  const location = await locate(root, storage)
  const directory = location.storage.localPath?.(location.path)
  if (directory !== undefined) return withScratchDirectory(directory, work)
  const prefix = location.child(PREFIX + randomBytes(6).toString('hex'))
  await prefix.storage.write(prefix.child('probe').path, Buffer.alloc(0))
  try {
    return await work(prefix.toString())
  } finally {
    await removeBelow(prefix)
  }
}

export async function removeBelow({storage, path}: Location): Promise<void> {
  const directory = storage.localPath?.(path)
  if (directory !== undefined) return removeTree(directory)
  const files: string[] = []
  for await (const entry of storage.walk(path)) files.push(entry.path)
  await storage.delete(files)
}

export function removeTree(path: string): void {
  rmSync(path, {recursive: true, force: true, maxRetries: 3})
}

/** Leaves a directory where something else has been put since, such as the report. */
function removeIfEmpty(innermost: string, outermost: string): void {
  for (let made = innermost; made.length >= outermost.length; made = dirname(made)) tried(() => rmdirSync(made))
}
