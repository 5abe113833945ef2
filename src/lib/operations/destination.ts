import {lstatSync, readlinkSync, realpathSync, statSync} from 'node:fs'
import {open} from 'node:fs/promises'
import {dirname, resolve} from 'node:path'
import {locate} from '../../backends/storage/locate.js'
import type {StorageSettings} from '../../backends/storage/settings.js'
import {hasCode, namingFile, refused, type StatectlError, usage} from '../model/errors.js'
import {readStart} from '../model/file-access.js'

/** SQLite's and LMDB's. Such a file is state, and is never what an export was meant to replace. */
const DATABASE_MAGIC = /^(53514c69746520666f726d6174|(.{8}){4,6}?dec0efbe)/

/** Takes chunks that are valid only until the next is asked for. */
export type Destination = (chunks: AsyncIterable<Buffer>) => Promise<void>

/** A file appears whole or not at all, and replaces another only with `force`. A pipe or device is written as it is. */
export async function fileDestination(
  address: string,
  force: boolean,
  storage?: StorageSettings,
): Promise<Destination> {
  const stats = statSync(address, {throwIfNoEntry: false})
  if (/^\/dev\/(stdout|stderr|fd\/)/.test(address) || (stats && !stats.isFile() && !stats.isDirectory()))
    return (chunks) => writeThrough(address, chunks)
  const location = await locate(linkTarget(address), storage)
  const existing = await location.stat()
  if (existing?.isDirectory || address.endsWith('/'))
    throw usage(`${address} is a directory`, 'Name a file. The order is: statectl export LOCATION FILE.')
  if (existing && existing.bytes > 0) {
    if (DATABASE_MAGIC.test((await readStart(location, 32)).toString('hex')))
      throw refused(
        `${address} is a database, which an export never replaces`,
        'The order is: statectl export LOCATION FILE.',
      )
    if (!force) throw exists(address)
  }
  return async (chunks) => {
    try {
      await location.write(location.storage.remote ? copies(chunks) : chunks, {ifAbsent: !existing && !force})
    } catch (error) {
      throw hasCode(error, 'IN_USE') && (await location.stat()) ? exists(address) : error
    }
  }
}

/** A symbolic link stays, and what it points at is written, as by `cp`. That need not exist yet. */
function linkTarget(path: string): string {
  if (!lstatSync(path, {throwIfNoEntry: false})?.isSymbolicLink()) return path
  return linkTarget(resolve(realpathSync(dirname(path)), readlinkSync(path)))
}

function exists(address: string): StatectlError {
  return refused(`${address} already exists`, 'Name another file, or pass --force to replace it.')
}

async function writeThrough(path: string, chunks: AsyncIterable<Buffer>): Promise<void> {
  const handle = await open(path, 'a')
  try {
    for await (const chunk of chunks) await handle.writeFile(chunk).catch(namingFile(path))
  } finally {
    await handle.close()
  }
}

/** An upload gathers chunks into parts. */
async function* copies(chunks: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  for await (const chunk of chunks) yield Buffer.from(chunk)
}
