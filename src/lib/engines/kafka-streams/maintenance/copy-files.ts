import {createHash} from 'node:crypto'
import {constants, createReadStream, mkdirSync} from 'node:fs'
import {copyFile} from 'node:fs/promises'
import {join} from 'node:path'
import {StatectlError} from '../../../model/errors.js'
import type {Location} from '../../../model/location.js'
import {WORK_DIRECTORY, type Entry} from '../../../model/storage.js'

/** Files and directories, parents first. Unlike `walk` it follows links, as Kafka Streams does. */
export async function entriesBelow(
  location: Location,
  isLeftOut: (entry: Entry) => boolean = () => false,
): Promise<Entry[]> {
  const entries: Entry[] = []
  for (const entry of await location.list()) {
    if ([WORK_DIRECTORY, 'lost+found'].includes(entry.name) || isLeftOut(entry)) continue
    entries.push(entry)
    if (entry.isDirectory)
      for (const below of await entriesBelow(location.child(entry.name), isLeftOut)) entries.push(below)
  }
  return entries
}

/** Copies entries that lie below `from` to the same places below `to`, which exists. */
export async function copyEntries(
  from: Location,
  entries: readonly Entry[],
  to: string,
  onCopied: (bytes: number) => void,
): Promise<void> {
  for (const entry of entries) {
    const path = from.relative(entry)
    if (entry.isDirectory) mkdirSync(join(to, path), {recursive: true})
    else await copyFile(join(from.localPath!, path), join(to, path), constants.COPYFILE_FICLONE)
    onCopied(entry.bytes)
  }
}

export async function requireSameFiles(
  from: Location,
  entries: readonly Entry[],
  to: string,
  onChecked: (bytes: number) => void,
): Promise<void> {
  for (const entry of entries.filter(({isDirectory}) => !isDirectory)) {
    const [original, copy] = [from.localPath!, to].map((top) => join(top, from.relative(entry)))
    const [expected, found] = await Promise.all([digestOf(original), digestOf(copy)])
    if (expected !== found) {
      throw new StatectlError('IO', `The copy of ${original} differs from it`, {hint: 'Check the disk, and try again.'})
    }
    onChecked(entry.bytes)
  }
}

async function digestOf(file: string): Promise<string> {
  const hash = createHash('sha256')
  for await (const chunk of createReadStream(file, {highWaterMark: 1 << 20})) hash.update(chunk as Buffer)
  return hash.digest('hex')
}
