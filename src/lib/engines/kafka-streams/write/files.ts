import {createHash} from 'node:crypto'
import {constants, createReadStream, mkdirSync} from 'node:fs'
import {copyFile} from 'node:fs/promises'
import {join} from 'node:path'
import type {FamilyQuery} from '../../../../backends/rocksdb/column-family.js'
import {openDirectory} from '../../../../backends/rocksdb/database.js'
import {locateLocal} from '../../../../backends/storage/locate.js'
import type {CarriedFile} from '../../../model/change.js'
import {refused} from '../../../model/errors.js'
import type {Location} from '../../../model/location.js'
import type {RecordBatch} from '../../../model/records.js'
import {WORK_DIRECTORY, type Entry} from '../../../model/storage.js'
import type {Copier, Pass, Rows} from '../../../model/writer.js'

const DEEPEST = 8

/** Files and directories, parents first. A store that was moved to another disk and linked back is not left out. */
export async function entriesBelow(
  directory: Location,
  isLeftOut: (entry: Entry) => boolean = () => false,
  depth = DEEPEST,
): Promise<Entry[]> {
  if (depth === 0) {
    const hint = 'Remove the link that leads back up.'
    throw refused(`${directory.toString()} is nested too deep for Kafka Streams state`, hint)
  }
  const entries: Entry[] = []
  for (const entry of await directory.list()) {
    if ([WORK_DIRECTORY, 'lost+found'].includes(entry.name) || isLeftOut(entry)) continue
    entries.push(entry)
    if (!entry.isDirectory) continue
    for (const below of await entriesBelow(directory.child(entry.name), isLeftOut, depth - 1)) entries.push(below)
  }
  return entries
}

/** Copies entries that lie below `from` to the same places below `to`. */
export function copyEntries(from: Location, entries: readonly Entry[], to: string, copier: Copier): Promise<void> {
  const files: CarriedFile[] = []
  for (const entry of entries) {
    const path = from.relative(entry)
    if (entry.isDirectory) mkdirSync(join(to, path), {recursive: true})
    else files.push(localFile(join(from.localPath!, path), path, entry.bytes))
  }
  return copier.files(files, ({path}) => join(to, path))
}

export function localFile(original: string, path: string, bytes: number): CarriedFile {
  return {
    path,
    bytes,
    writeTo: (target, onWritten) => copyFile(original, target, constants.COPYFILE_FICLONE).then(() => onWritten(bytes)),
    isAt: async (target) => (await digestOf(original)) === (await digestOf(target)),
  }
}

async function digestOf(file: string): Promise<string> {
  const hash = createHash('sha256')
  for await (const chunk of createReadStream(file, {highWaterMark: 1 << 20})) hash.update(chunk as Buffer)
  return hash.digest('hex')
}

/** Rows that go into a column family as they are, and must read back from the database at `path`. */
export function rowsFor(path: string, family: string, rows: Rows, copier: Copier, query?: FamilyQuery): Pass {
  async function* readBack(): AsyncGenerator<RecordBatch> {
    yield* (await openDirectory(locateLocal(path))).families.get(family)?.scan(query) ?? []
  }
  return copier.records({...rows, readBack})
}
