import {META_BYTES, Page, PAGE, parseMeta, TREE, type Meta} from '../../../bytes/lmdb.js'
import {damaged, StatectlError, unsupported} from '../../../model/errors.js'
import type {FileReader} from '../../../model/storage.js'

// LMDB's own library cannot serve here: each build reads one data version only, needs a lock file,
// and crashes the process on a damaged page.

const CACHED_RUNS = 16

/** The pages of an LMDB file as of its latest transaction, read with no lock. */
export class LmdbFile {
  private readonly runs = new Map<number, Buffer>()
  private readonly runBytes: number

  private constructor(
    readonly reader: FileReader,
    readonly meta: Meta,
    remote: boolean,
  ) {
    this.runBytes = remote ? 4 << 20 : 64 << 10
  }

  static async open(reader: FileReader, remote: boolean): Promise<LmdbFile> {
    return new LmdbFile(reader, await latestMeta(reader), remote)
  }

  async page(number: number): Promise<Page> {
    const {pageBytes} = this.meta
    const offset = number * pageBytes
    if (offset + pageBytes > this.reader.bytes)
      throw this.damage(`page ${number} lies past the end, so it is cut short`)
    const runStart = offset - (offset % this.runBytes)
    let run = this.runs.get(runStart)
    run ??= await this.reader.read(runStart, Math.min(this.runBytes, this.reader.bytes - runStart))
    this.runs.delete(runStart)
    this.runs.set(runStart, run)
    if (this.runs.size > CACHED_RUNS) this.runs.delete(this.runs.keys().next().value as number)
    const page = this.parse(run.subarray(offset - runStart, offset - runStart + pageBytes))
    if (page.number !== number) throw this.damage(`page ${number} carries another page's number`)
    return page
  }

  parse(bytes: Buffer): Page {
    return new Page(bytes, this.meta, (problem) => {
      throw this.damage(problem)
    })
  }

  /** A value that has pages of its own. */
  async overflow(number: number, bytes: number): Promise<Buffer> {
    const {headerBytes, pageBytes} = this.meta
    const first = await this.page(number)
    if (!(first.flags & PAGE.overflow) || first.span * pageBytes < headerBytes + bytes)
      throw this.damage(`page ${number} does not hold the value that points at it`)
    if (headerBytes + bytes <= pageBytes) return first.bytes.subarray(headerBytes, headerBytes + bytes)
    return this.reader.read(number * pageBytes + headerBytes, bytes)
  }

  /** A writer leaves a transaction's pages alone until two more have committed. After that, nothing read is sure. */
  async requireUnchanged(): Promise<void> {
    if ((await latestMeta(this.reader)).transaction - this.meta.transaction < 2) return
    const hint = 'Stop the writer, or read a copy made with mdb_copy.'
    throw new StatectlError('IN_USE', `${this.reader.address} changed while it was being read`, {hint})
  }

  damage(problem: string): StatectlError {
    return damaged(this.reader.address, problem)
  }
}

async function latestMeta(reader: FileReader): Promise<Meta> {
  const first = await readMeta(reader, 0)
  const second = await readMeta(reader, first.pageBytes)
  if (second.pageBytes !== first.pageBytes || second.headerBytes !== first.headerBytes)
    throw damaged(reader.address, 'its two meta pages disagree')
  return second.transaction > first.transaction ? second : first
}

async function readMeta(reader: FileReader, offset: number): Promise<Meta> {
  const {address} = reader
  const meta = parseMeta(await reader.read(offset, META_BYTES))
  if (!meta && offset === 0) throw unsupported(address, 'LMDB from a 32-bit or big-endian machine')
  if (!meta) throw damaged(address, 'its second meta page is missing')
  const [{headerBytes, pageBytes, free}, version] = [meta, meta.version & 0xffff]
  if (!(headerBytes === 16 ? [1] : [2, 3]).includes(version)) throw unsupported(address, `LMDB data version ${version}`)
  if (version > 1 && free.flags & TREE.encrypted) throw unsupported(address, 'encrypted LMDB')
  if (pageBytes < 256 || pageBytes > 65_536 || (pageBytes & (pageBytes - 1)) !== 0)
    throw damaged(address, `its page size is ${pageBytes}`)
  return meta
}
