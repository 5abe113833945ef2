import {closeSync, openSync, readFileSync, readSync} from 'node:fs'
import {readdir, stat} from 'node:fs/promises'
import {join} from 'node:path'
import {inflateRawSync} from 'node:zlib'
import {fromRandomAccessReaderPromise, RandomAccessReader, type Entry} from 'yauzl'
import {compareText} from '../../../model/collections.js'
import {messageOf, notFound, StatectlError} from '../../../model/errors.js'
import {sum} from '../../../model/quantities.js'
import {Malformed} from '../binary/input.js'

/** A class file, wherever it lies. It is read without waiting, since a decoder asks for it in the middle of a value. */
export interface ClassEntry {
  /** The jar or directory as the user knows it. A jar inside another follows a `!`. */
  readonly origin: string
  readonly path: string
  read(): Buffer
}

interface Archive {
  readonly name: string
  readonly size: number
  read(start: number, length: number): Buffer
}

const NESTED = /\.(jar|war)$/i
const MOST_NESTING = 3
const MOST_CLASS_BYTES = 64 << 20
const MOST_NESTED_BYTES = 1 << 30
const KEPT_BYTES = 96 << 20
const BLOCK_BYTES = 1 << 18
const LOCAL_HEADER_BYTES = 30
const METHOD = {stored: 0, deflated: 8}

/** The classes of a jar, of the jars in it, or of a directory and the jars in that. A jar's own come first. */
export async function listClasses(path: string): Promise<ClassEntry[]> {
  try {
    const found = await stat(path)
    const entries = await (found.isDirectory() ? listDirectory(path) : listArchive(fileArchive(path, found.size), 0))
    if (entries.length === 0) throw new Error('it holds no Java classes')
    return entries
  } catch (cause) {
    const hint = "Give the jar that was submitted to Flink, or a directory of the job's classes or jars."
    if ((cause as NodeJS.ErrnoException).code === 'ENOENT') throw notFound(`The jar ${path} does not exist`, hint)
    throw new StatectlError('BAD_INPUT', `${path} cannot be read as a jar: ${messageOf(cause)}`, {hint, cause})
  }
}

async function listDirectory(origin: string): Promise<ClassEntry[]> {
  const paths = (await readdir(origin, {recursive: true})).sort(compareText)
  const classes = paths
    .filter((path) => path.endsWith('.class'))
    .map((path) => ({origin, path: path.replaceAll('\\', '/'), read: () => readFileSync(join(origin, path))}))
  const lists: ClassEntry[][] = [classes]
  for (const path of paths.filter((name) => NESTED.test(name)).map((name) => join(origin, name))) {
    const found = await stat(path)
    if (found.isFile()) lists.push(await listInner(fileArchive(path, found.size), 0))
  }
  return lists.flat()
}

async function listArchive(archive: Archive, depth: number): Promise<ClassEntry[]> {
  const options = {decodeStrings: false, validateEntrySizes: false}
  const zip = await fromRandomAccessReaderPromise(new ArchiveReader(archive), archive.size, options)
  const classes: ClassEntry[] = []
  const nested: Archive[] = []
  for await (const entry of zip.eachEntry()) {
    const path = entry.fileName.toString()
    if (path.endsWith('.class')) classes.push(classEntry(archive, path, extentOf(entry)))
    else if (NESTED.test(path) && depth < MOST_NESTING) nested.push(nestedArchive(archive, path, extentOf(entry)))
  }
  const lists = [classes]
  for (const inner of nested) lists.push(await listInner(inner, depth + 1))
  return lists.flat()
}

/** A file that is only named like a jar is no reason to refuse the others. */
function listInner(archive: Archive, depth: number): Promise<ClassEntry[]> {
  return listArchive(archive, depth).catch(() => [])
}

/** The little of an entry that is kept: a fat jar has a hundred thousand. */
interface Extent {
  readonly header: number
  readonly method: number
  readonly storedBytes: number
  readonly bytes: number
}

function extentOf(entry: Entry): Extent {
  const {relativeOffsetOfLocalHeader, compressionMethod, compressedSize, uncompressedSize} = entry
  return {
    header: relativeOffsetOfLocalHeader,
    method: compressionMethod,
    storedBytes: compressedSize,
    bytes: uncompressedSize,
  }
}

function classEntry(archive: Archive, path: string, extent: Extent): ClassEntry {
  return {origin: archive.name, path, read: () => contentOf(archive, extent, MOST_CLASS_BYTES)}
}

/** The nested jars last inflated, oldest first. Keeping them all would hold the whole of a fat jar. */
const inflated = new Map<Extent, Buffer>()

function nestedArchive(outer: Archive, path: string, extent: Extent): Archive {
  return {
    name: `${outer.name}!${path}`,
    size: extent.bytes,
    read(start, length) {
      if (extent.method === METHOD.stored) return outer.read(dataStart(outer, extent) + start, length)
      return (inflated.get(extent) ?? keep(extent, contentOf(outer, extent, MOST_NESTED_BYTES))).subarray(
        start,
        start + length,
      )
    },
  }
}

function keep(extent: Extent, bytes: Buffer): Buffer {
  for (const oldest of inflated.keys()) {
    if (sum([...inflated.values(), bytes], ({length}) => length) > KEPT_BYTES) inflated.delete(oldest)
  }
  inflated.set(extent, bytes)
  return bytes
}

function dataStart(archive: Archive, {header}: Extent): number {
  const bytes = archive.read(header, LOCAL_HEADER_BYTES)
  if (bytes.length < LOCAL_HEADER_BYTES) throw new Malformed('lies past the end of its jar')
  return header + LOCAL_HEADER_BYTES + bytes.readUInt16LE(26) + bytes.readUInt16LE(28)
}

function contentOf(archive: Archive, extent: Extent, mostBytes: number): Buffer {
  if (Math.max(extent.bytes, extent.storedBytes) > mostBytes) throw new Malformed('is too large')
  const stored = archive.read(dataStart(archive, extent), extent.storedBytes)
  if (extent.method === METHOD.stored) return stored
  try {
    return inflateRawSync(stored, {maxOutputLength: extent.bytes, chunkSize: Math.max(extent.bytes + 1, 64)})
  } catch (cause) {
    throw new Malformed('cannot be unpacked', {cause})
  }
}

/** Holds no file open, so nothing has to close it. Neighbouring entries share a read. */
function fileArchive(name: string, size: number): Archive {
  let [block, blockStart] = [Buffer.alloc(0), 0]
  return {
    name,
    size,
    read(start, length) {
      if (start < blockStart || start + length > blockStart + block.length) {
        const file = openSync(name, 'r')
        try {
          const bytes = Buffer.allocUnsafe(Math.max(length, BLOCK_BYTES))
          ;[block, blockStart] = [bytes.subarray(0, readSync(file, bytes, 0, bytes.length, start)), start]
        } finally {
          closeSync(file)
        }
      }
      return block.subarray(start - blockStart, start - blockStart + length)
    },
  }
}

class ArchiveReader extends RandomAccessReader {
  constructor(private readonly archive: Archive) {
    super()
  }

  override read(
    target: Buffer,
    offset: number,
    length: number,
    position: number,
    done: (error: Error | null, bytesRead?: number) => void,
  ): void {
    try {
      const copied = this.archive.read(position, length).copy(target, offset)
      queueMicrotask(() => done(null, copied))
    } catch (error) {
      queueMicrotask(() => done(error as Error))
    }
  }
}
