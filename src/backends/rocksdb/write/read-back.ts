import {withFile} from '../../../lib/model/file-access.js'
import type {Location} from '../../../lib/model/location.js'
import {sum} from '../../../lib/model/quantities.js'
import type {FileReader} from '../../../lib/model/storage.js'
import {openDatabase, openDirectory, type Database} from '../database.js'
import {fileName, type DatabaseFile} from '../files.js'
import {TableFile} from '../table/table-file.js'
import type {Layout} from './layout.js'
import {describingFiles, type WrittenFamily} from './manifest.js'

/** Some of a directory's tables as a database by themselves, once the blocks that a scan passes over are checked. */
export async function openWritten(directory: Location, family: WrittenFamily): Promise<Database> {
  const address = directory.toString()
  const files = new Map<string, DatabaseFile>()
  for (const {number, bytes} of family.tables) {
    const name = fileName(number, 'sst')
    const open = (): Promise<FileReader> => directory.storage.open(directory.child(name).path, bytes)
    await withFile(open(), async (reader) => (await TableFile.open(reader)).verifyMetaBlocks(reader))
    files.set(name, {bytes, open})
  }
  for (const [name, data] of describingFiles([family])) {
    const read = async (offset: number, length: number): Promise<Buffer> => data.subarray(offset, offset + length)
    const reader = {address: `${address}/${name}`, bytes: data.length, read, async close() {}}
    files.set(name, {bytes: data.length, open: async () => reader})
  }
  return openDatabase({address, files})
}

/** Whether a directory has what `writeManifest` was given, and opens with just these tables. */
export async function isDescribed(
  directory: Location,
  families: readonly WrittenFamily[],
  layout: Layout,
): Promise<boolean> {
  for (const [name, data] of describingFiles(families, layout)) {
    if (!data.equals(await directory.storage.read(directory.child(name).path))) return false
  }
  const database = await openDirectory(directory)
  if (database.error) throw database.error
  return families.every(({name, tables}) => database.families.get(name)?.diskBytes === sum(tables, ({bytes}) => bytes))
}
