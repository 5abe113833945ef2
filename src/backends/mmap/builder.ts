import {NODE, PAGE, TREE_BYTES} from '../../lib/bytes/lmdb.js'
import {viewOf} from '../../lib/model/bytes.js'
import {copyRange} from '../../lib/system/sort/packed.js'
import type {FileBuilder} from '../backend.js'
import {PageFile} from '../page-file.js'
import {HEADER_BYTES, NODE_BYTES, PAGE_BYTES, SPACE_BYTES} from './layout.js'

// Writes what a first transaction of appends would, in a quarter of the time and with no map of the file in memory.

const TRANSACTION = 1
const META_PAGES = 2
const MAIN_TREE_AT = HEADER_BYTES + 24 + TREE_BYTES
/** A longer node keeps its value on pages of its own, and holds their number, transaction and count. */
const MOST_NODE_BYTES = (PAGE_BYTES - HEADER_BYTES) / 2 - 2
const OVERFLOW_REFERENCE_BYTES = 24
const NO_KEY = Buffer.alloc(0)

/** The page that is being filled at one level of the tree. */
class OpenPage {
  readonly bytes = Buffer.alloc(PAGE_BYTES)
  readonly view = viewOf(this.bytes)
  count = 0
  top = PAGE_BYTES
  /** Of a branch. Its first node has no key, and its parent holds this. */
  leastKey: Buffer = NO_KEY

  fits(nodeBytes: number): boolean {
    return HEADER_BYTES + 2 * (this.count + 1) + nodeBytes + (nodeBytes & 1) <= this.top
  }

  /** `size` is a value's length, or a child's number. Returns where to write the key. */
  push(nodeBytes: number, keyBytes: number, size: number, flags = 0): number {
    const {view} = this
    const node = (this.top -= nodeBytes + (nodeBytes & 1))
    view.setUint16(HEADER_BYTES + 2 * this.count++, node - HEADER_BYTES, true)
    view.setUint32(node, size, true)
    view.setUint16(node + 4, flags, true)
    view.setUint16(node + 6, keyBytes, true)
    if (nodeBytes & 1) view.setUint8(node + nodeBytes, 0)
    return node + NODE_BYTES
  }

  nodeAt(index: number): number {
    return HEADER_BYTES + this.view.getUint16(HEADER_BYTES + 2 * index, true)
  }

  keyAt(index: number): Buffer {
    const start = this.nodeAt(index) + NODE_BYTES
    return Buffer.from(this.bytes.subarray(start, start + this.view.getUint16(start - 2, true)))
  }
}

/** Fills the empty tree of a file that LMDB has made and closed. */
export class MmapBuilder implements FileBuilder {
  private readonly pages: PageFile
  /** From the leaf up. */
  private readonly levels = [new OpenPage()]
  private readonly counts = {branches: 0, leaves: 0, overflow: 0, entries: 0}

  constructor(file: string) {
    this.pages = new PageFile(file, PAGE_BYTES, META_PAGES)
  }

  append(space: number, row: DataView, keyStart: number, valueStart: number, valueEnd: number): void {
    const leaf = this.levels[0]
    const keyBytes = SPACE_BYTES + valueStart - keyStart
    const valueBytes = valueEnd - valueStart
    const overflows = NODE_BYTES + keyBytes + valueBytes > MOST_NODE_BYTES
    const nodeBytes = NODE_BYTES + keyBytes + (overflows ? OVERFLOW_REFERENCE_BYTES : valueBytes)
    if (!leaf.fits(nodeBytes)) this.closePage(0)
    const at = leaf.push(nodeBytes, keyBytes, valueBytes, overflows ? NODE.overflow : 0)
    leaf.view.setUint32(at, space)
    const end = copyRange(row, keyStart, overflows ? valueStart : valueEnd, leaf.view, at + SPACE_BYTES)
    if (overflows) writeNumbers(leaf.view, end, this.addOverflow(row, valueStart, valueEnd))
    this.counts.entries++
  }

  finish(): void {
    const {pages, levels, counts} = this
    if (counts.entries === 0) return
    for (let level = 0; level < levels.length - 1; level++) this.closePage(level)
    const root = this.addPage(levels.length - 1)
    pages.flush()
    pages.edit(TRANSACTION, (_, meta) => {
      meta.setUint16(MAIN_TREE_AT + 6, levels.length, true)
      writeNumbers(meta, MAIN_TREE_AT + 8, [counts.branches, counts.leaves, counts.overflow, counts.entries, root])
      writeNumbers(meta, MAIN_TREE_AT + TREE_BYTES, [pages.count - 1, TRANSACTION])
    })
  }

  close(): Promise<void> {
    return this.pages.close()
  }

  private closePage(level: number): void {
    const page = this.levels[level]
    const leastKey = level === 0 ? page.keyAt(0) : page.leastKey
    this.addChild(level + 1, leastKey, this.addPage(level))
  }

  /** A branch needs two children, so a full one gives its last to the next. */
  private addChild(level: number, key: Buffer, child: number): void {
    const page = (this.levels[level] ??= new OpenPage())
    if (!page.fits(NODE_BYTES + key.length)) {
      const [lastKey, lastChild] = [page.keyAt(page.count - 1), page.view.getUint32(page.top, true)]
      page.top = page.nodeAt(--page.count - 1)
      this.closePage(level)
      this.addChild(level, lastKey, lastChild)
    }
    if (page.count === 0) page.leastKey = key
    const stored = page.count === 0 ? NO_KEY : key
    page.bytes.set(stored, page.push(NODE_BYTES + stored.length, stored.length, child))
  }

  private addPage(level: number): number {
    const page = this.levels[level]
    page.bytes.fill(0, HEADER_BYTES + 2 * page.count, page.top)
    this.writeHeader(page.view, level === 0 ? PAGE.leaf : PAGE.branch)
    page.view.setUint16(HEADER_BYTES - 4, 2 * page.count, true)
    page.view.setUint16(HEADER_BYTES - 2, page.top - HEADER_BYTES, true)
    this.counts[level === 0 ? 'leaves' : 'branches']++
    page.count = 0
    page.top = PAGE_BYTES
    return this.pages.add(page.bytes)
  }

  /** Only the first of a value's pages has a header. Returns what its node holds. */
  private addOverflow(row: DataView, start: number, end: number): number[] {
    const [first, span] = [this.pages.count, Math.ceil((HEADER_BYTES + end - start) / PAGE_BYTES)]
    const page = Buffer.alloc(PAGE_BYTES)
    const view = viewOf(page)
    this.writeHeader(view, PAGE.overflow)
    view.setUint32(HEADER_BYTES - 4, span, true)
    for (let at = start, offset = HEADER_BYTES; this.pages.count < first + span; offset = 0) {
      const from = at
      at = Math.min(at + PAGE_BYTES - offset, end)
      this.pages.add(page.fill(0, copyRange(row, from, at, view, offset)))
    }
    this.counts.overflow += span
    return [first, TRANSACTION, span]
  }

  private writeHeader(page: DataView, flags: number): void {
    writeNumbers(page, 0, [this.pages.count, TRANSACTION])
    page.setUint16(HEADER_BYTES - 6, flags, true)
  }
}

function writeNumbers(view: DataView, at: number, numbers: readonly number[]): void {
  numbers.forEach((number, index) => view.setBigUint64(at + 8 * index, BigInt(number), true))
}
