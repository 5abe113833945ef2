import {viewOf} from '../../lib/model/bytes.js'
import {copyRange} from '../../lib/system/sort/packed.js'
import type {FileBuilder} from '../backend.js'
import {PageFile} from '../page-file.js'
import {PAGE_BYTES} from './backend.js'

// A table without a rowid is an index b-tree: https://sqlite.org/fileformat2.html#b_tree_pages. SQLite numbers pages
// from 1. Filling them here takes a fifth of the time that INSERT does, even for rows in order.

/** Of the only table in a new file. */
const ROOT_PAGE = 2
const PAGE_COUNT_AT = 28
/** SQLite locks bytes at 1 GiB, and keeps nothing on their page. */
const LOCK_PAGE = 2 ** 30 / PAGE_BYTES + 1
const [INTERIOR, LEAF] = [0x02, 0x0a]
const POINTER_BYTES = 4
const OVERFLOW_BYTES = PAGE_BYTES - POINTER_BYTES
const MOST_LOCAL = Math.floor(((PAGE_BYTES - 12) * 64) / 255) - 23
const LEAST_LOCAL = Math.floor(((PAGE_BYTES - 12) * 32) / 255) - 23
/** Serial types, which say what a column holds. */
const [INT8, INT32, ONE, FIRST_BLOB] = [1, 4, 9, 12]

/** The page that is being filled at one level of the tree. */
class OpenPage {
  readonly bytes = Buffer.alloc(PAGE_BYTES)
  readonly view = viewOf(this.bytes)
  private readonly headerBytes: number
  private count = 0
  private top = PAGE_BYTES

  constructor(private readonly type: number) {
    this.headerBytes = type === LEAF ? 8 : 8 + POINTER_BYTES
  }

  fits(cellBytes: number): boolean {
    return this.headerBytes + 2 * (this.count + 1) + cellBytes <= this.top
  }

  /** Returns where to write the cell. */
  push(cellBytes: number): number {
    this.view.setUint16(this.headerBytes + 2 * this.count++, (this.top -= cellBytes))
    return this.top
  }

  /** Takes the last cell off a page that has several, and returns where it still lies. */
  pop(): {start: number; end: number} {
    const start = this.top
    this.top = this.view.getUint16(this.headerBytes + 2 * (--this.count - 1))
    return {start, end: this.top}
  }

  /** Completes the page's bytes, which last until the next `push`. */
  seal(lastChild: number): Buffer {
    const {view} = this
    this.bytes.fill(0, this.headerBytes + 2 * this.count, this.top)
    view.setUint8(0, this.type)
    view.setUint16(3, this.count)
    view.setUint16(5, this.top)
    if (this.type === INTERIOR) view.setUint32(8, lastChild)
    this.count = 0
    this.top = PAGE_BYTES
    return this.bytes
  }
}

/** Fills the empty table of a file that SQLite has made and closed. */
export class SqliteBuilder implements FileBuilder {
  private readonly pages: PageFile
  /** From the leaf up. */
  private readonly levels = [new OpenPage(LEAF)]
  private readonly head = viewOf(Buffer.alloc(32))

  constructor(file: string) {
    this.pages = new PageFile(file, PAGE_BYTES, ROOT_PAGE)
  }

  append(space: number, row: DataView, keyStart: number, valueStart: number, valueEnd: number): void {
    const headBytes = this.writeHead(space, valueStart - keyStart, valueEnd - valueStart)
    const payloadBytes = headBytes + valueEnd - keyStart
    const localBytes = localBytesOf(payloadBytes)
    const overflows = localBytes < payloadBytes
    const at = this.place(0, varintBytes(payloadBytes) + localBytes + (overflows ? POINTER_BYTES : 0))
    const {view} = this.levels[0]
    const localEnd = keyStart + localBytes - headBytes
    const keyAt = copyRange(this.head, 0, headBytes, view, writeVarint(view, at, payloadBytes))
    const end = copyRange(row, keyStart, localEnd, view, keyAt)
    if (overflows) view.setUint32(end, this.addOverflow(row, localEnd, valueEnd))
  }

  finish(): void {
    const lastChild = this.levels.slice(0, -1).reduce((child, page) => this.addPage(page.seal(child)), 0)
    this.pages.flush()
    this.pages.edit(ROOT_PAGE - 1, (page) => page.set(this.levels.at(-1)!.seal(lastChild)))
    this.pages.edit(0, (page) => page.writeUInt32BE(this.pages.count, PAGE_COUNT_AT))
  }

  close(): Promise<void> {
    return this.pages.close()
  }

  /** All of a row's record that comes before its key: the columns' types, and the space. Returns its length. */
  private writeHead(space: number, keyBytes: number, valueBytes: number): number {
    const {head} = this
    const type = space === 1 ? ONE : space < 0x80 ? INT8 : INT32
    const end = writeVarint(head, writeVarint(head, 2, FIRST_BLOB + 2 * keyBytes), FIRST_BLOB + 2 * valueBytes)
    head.setUint8(0, end)
    head.setUint8(1, type)
    if (type === INT8) head.setInt8(end, space)
    else head.setInt32(end, space)
    return type === ONE ? end : end + type
  }

  /** Makes room for a cell. A full page gives its own last cell to its parent, so that no page is ever left empty. */
  private place(level: number, cellBytes: number): number {
    const page = (this.levels[level] ??= new OpenPage(INTERIOR))
    if (!page.fits(cellBytes)) {
      const {start, end} = page.pop()
      const lastChild = level > 0 ? page.view.getUint32(start) : 0
      const divider = level > 0 ? start + POINTER_BYTES : start
      const at = this.place(level + 1, POINTER_BYTES + end - divider)
      const parent = this.levels[level + 1].view
      copyRange(page.view, divider, end, parent, at + POINTER_BYTES)
      parent.setUint32(at, this.addPage(page.seal(lastChild)))
    }
    return page.push(cellBytes)
  }

  /** Returns the first page of the chain. */
  private addOverflow(row: DataView, start: number, end: number): number {
    const first = following(this.pages.count)
    const page = Buffer.allocUnsafe(PAGE_BYTES)
    const view = viewOf(page)
    for (let at = start; at < end; at += OVERFLOW_BYTES) {
      view.setUint32(0, at + OVERFLOW_BYTES < end ? following(following(this.pages.count)) : 0)
      page.fill(0, copyRange(row, at, Math.min(at + OVERFLOW_BYTES, end), view, POINTER_BYTES))
      this.addPage(page)
    }
    return first
  }

  private addPage(page: Buffer): number {
    if (this.pages.count + 1 === LOCK_PAGE) this.pages.add(Buffer.alloc(PAGE_BYTES))
    return this.pages.add(page) + 1
  }
}

function following(page: number): number {
  return page + 1 === LOCK_PAGE ? page + 2 : page + 1
}

/** How much of a record lies in its cell. */
function localBytesOf(payloadBytes: number): number {
  if (payloadBytes <= MOST_LOCAL) return payloadBytes
  const surplus = LEAST_LOCAL + ((payloadBytes - LEAST_LOCAL) % OVERFLOW_BYTES)
  return surplus <= MOST_LOCAL ? surplus : LEAST_LOCAL
}

function varintBytes(value: number): number {
  return value < 0x80 ? 1 : value < 0x4000 ? 2 : Math.ceil((32 - Math.clz32(value)) / 7)
}

/** The highest seven bits come first. Returns the offset after it. */
function writeVarint(view: DataView, at: number, value: number): number {
  for (let shift = 7 * (varintBytes(value) - 1); shift > 0; shift -= 7) view.setUint8(at++, (value >>> shift) | 0x80)
  view.setUint8(at, value & 0x7f)
  return at + 1
}
