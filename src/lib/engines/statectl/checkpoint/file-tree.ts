import {compareText, mapConcurrently} from '../../../model/collections.js'
import {refused, StatectlError} from '../../../model/errors.js'
import {bufferReader, checkRange} from '../../../model/file-reader.js'
import {sum} from '../../../model/quantities.js'
import type {Entry, FileReader, Storage} from '../../../model/storage.js'
import type {Piece, StoredFile} from './manifest.js'
import type {ObjectReader} from './object-reader.js'

export function sizeOf({content, pieces = []}: StoredFile): number {
  return content === undefined ? sum(pieces, ({bytes}) => bytes) : Buffer.from(content, 'base64').length
}

/** The files inside a checkpoint, so that their engine reads them in place as it would on a disk. */
export class FileTree implements Storage {
  private readonly files: Map<string, StoredFile>
  private readonly entries = new Map<string, Entry>()
  private readonly children = new Map<string, Entry[]>()

  constructor(
    private readonly checkpoint: {readonly location: string; readonly createdAt: number},
    files: readonly StoredFile[],
    private readonly objects: ObjectReader,
    readonly remote: boolean,
  ) {
    this.files = new Map(files.map((file) => [file.path, file]))
    this.enter('', undefined)
    for (const file of files) this.enter(file.path, sizeOf(file))
  }

  address(path: string): string {
    return path === '' ? this.checkpoint.location : `${this.checkpoint.location}/${path}`
  }

  async stat(path: string): Promise<Entry | undefined> {
    return this.entries.get(path)
  }

  async list(path: string): Promise<Entry[]> {
    return [...(this.children.get(path) ?? [])].sort((a, b) => compareText(a.name, b.name))
  }

  async *walk(path: string): AsyncGenerator<Entry> {
    for (const entry of this.children.get(path) ?? []) {
      if (entry.isDirectory) yield* this.walk(entry.path)
      else yield entry
    }
  }

  async open(path: string): Promise<FileReader> {
    const file = this.files.get(path)
    const address = this.address(path)
    if (!file) throw new StatectlError('NOT_FOUND', `${address} does not exist`, {file: address})
    if (file.content !== undefined) return bufferReader(address, Buffer.from(file.content, 'base64'))
    const extent = {address, bytes: sizeOf(file)}
    return {
      ...extent,
      read: async (offset, length) => {
        checkRange(extent, offset, length)
        return this.readRange(file.pieces ?? [], offset, offset + length)
      },
      async close() {},
    }
  }

  async read(path: string): Promise<Buffer> {
    const file = await this.open(path)
    return file.read(0, file.bytes)
  }

  async write(): Promise<never> {
    throw refused(`${this.checkpoint.location} is a checkpoint, which never changes`, 'Restore it, and work on that.')
  }

  delete(): Promise<never> {
    return this.write()
  }

  private async readRange(pieces: readonly Piece[], start: number, end: number): Promise<Buffer> {
    const spans: {piece: Piece; from: number; to: number}[] = []
    let offset = 0
    for (const piece of pieces) {
      const [from, to] = [Math.max(start - offset, 0), Math.min(end - offset, piece.bytes)]
      if (from < to) spans.push({piece, from, to})
      offset += piece.bytes
    }
    const parts = await mapConcurrently(spans, 4, ({piece, from, to}) => this.objects.readRange(piece, from, to))
    return parts.length === 1 ? parts[0] : Buffer.concat(parts)
  }

  /** With no size, a directory. */
  private enter(path: string, bytes: number | undefined): void {
    if (this.entries.has(path)) return
    const cut = path.lastIndexOf('/')
    const isDirectory = bytes === undefined
    const entry = {
      path,
      name: path.slice(cut + 1),
      isDirectory,
      bytes: bytes ?? 0,
      modifiedAt: this.checkpoint.createdAt,
    }
    this.entries.set(path, entry)
    if (isDirectory) this.children.set(path, [])
    if (path === '') return
    const parent = path.slice(0, Math.max(cut, 0))
    this.enter(parent, undefined)
    this.children.get(parent)?.push(entry)
  }
}
