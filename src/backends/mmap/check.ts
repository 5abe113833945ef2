import {closeSync, fstatSync, openSync, readSync} from 'node:fs'
import {MOST_DEPTH, NODE, Page, PAGE, parseMeta, u64, type Meta, type Tree} from '../../lib/bytes/lmdb.js'
import {damaged} from '../../lib/model/errors.js'
import type {BackendRange} from '../backend.js'
import {HEADER_BYTES, PAGE_BYTES} from './layout.js'

// LMDB trusts its file, and a bad page number or size kills the process. So pages are checked here, with plain
// reads, before LMDB is let near them.

const DATA_VERSION = 2
const MAX_KEY_BYTES = 4026
/** Beyond this many unwritten pages at its end, a file is not one that LMDB left. */
const MAX_UNWRITTEN_PAGES = 1 << 20

/** Checks the newest committed state. Beside a writer, hold a read transaction, so that its pages are not reused. */
export class PageChecker {
  private readonly descriptor: number
  private readonly meta: Meta
  private readonly filePages: number
  /** Pages whose whole subtree is known to be sound. */
  private readonly sound = new Set<number>()

  /** Takes the state after `transaction` instead, if the file still has its header. */
  constructor(
    private readonly file: string,
    transaction?: number,
  ) {
    this.descriptor = openSync(file, 'r')
    try {
      const [first, second] = [this.readMeta(0), this.readMeta(1)]
      const newest = second.transaction > first.transaction ? second : first
      this.meta = [newest, first, second].find((meta) => meta.transaction === transaction) ?? newest
      this.filePages = Math.floor(fstatSync(this.descriptor).size / PAGE_BYTES)
      const {lastPage} = this.meta
      if (lastPage < 1 || lastPage > this.filePages + MAX_UNWRITTEN_PAGES) this.fail('is cut short')
    } catch (error) {
      this.close()
      throw error
    }
  }

  get transaction(): number {
    return this.meta.transaction
  }

  /** True of a truncated file, but also of a sound one whose last pages were freed before they were written. */
  get endsEarly(): boolean {
    return this.meta.lastPage >= this.filePages
  }

  /** Where the last commit's pages end. */
  get committedBytes(): number {
    return (this.meta.lastPage + 1) * PAGE_BYTES
  }

  /** From 0 to 1: how much of the file is pages that hold no record. */
  get freeShare(): number {
    return Math.max(0, 1 - (this.meta.main.pages + 2) / this.filePages)
  }

  checkAll(): void {
    this.checkTree(this.meta.free, {})
    this.checkTree(this.meta.main, {})
  }

  /** Checks the pages that a cursor visits in a range of keys, and those on either side. */
  checkRange(bounds: BackendRange): void {
    this.checkTree(this.meta.main, bounds)
  }

  /** The numbers of the leaves that may hold a range of keys, in order. */
  *leavesOf(bounds: BackendRange): Generator<number> {
    const root = this.rootOf(this.meta.main)
    if (root !== undefined) yield* this.leavesBelow(root, this.meta.main.depth, bounds)
  }

  readLeaf(number: number, into: Buffer): Page {
    return this.readNodes(number, 1, into)
  }

  /** From its header alone. */
  countInLeaf(number: number): number {
    const header = this.readPage(number, PAGE.leaf, HEADER_BYTES).bytes
    return header.readUInt16LE(HEADER_BYTES - 4) >> 1
  }

  /** A value of a leaf that was read. */
  readOverflow(first: number, bytes: number): Buffer {
    return this.read(first, HEADER_BYTES + bytes).subarray(HEADER_BYTES)
  }

  close(): void {
    closeSync(this.descriptor)
  }

  private rootOf({root, depth}: Tree): number | undefined {
    if (root !== undefined && (depth < 1 || depth > MOST_DEPTH)) this.fail('has a damaged LMDB header')
    return root
  }

  private checkTree(tree: Tree, bounds: BackendRange): void {
    const root = this.rootOf(tree)
    if (root !== undefined) this.checkPage(root, tree.depth, bounds)
  }

  private checkPage(number: number, depth: number, bounds: BackendRange): void {
    if (this.sound.has(number)) return
    const page = this.readNodes(number, depth)
    if (depth > 1) for (const child of childrenOf(page, bounds, 1)) this.checkPage(child, depth - 1, bounds)
    if (depth === 1 || !(bounds.from ?? bounds.before)) this.sound.add(number)
  }

  private *leavesBelow(number: number, depth: number, bounds: BackendRange): Generator<number> {
    if (depth === 1) yield number
    else
      for (const child of childrenOf(this.readNodes(number, depth), bounds, 0))
        yield* this.leavesBelow(child, depth - 1, bounds)
  }

  private readNodes(number: number, depth: number, into?: Buffer): Page {
    const page = this.readPage(number, depth > 1 ? PAGE.branch : PAGE.leaf, PAGE_BYTES, into)
    const {lower, upper, count} = page
    if (count < Math.min(depth, 2) || lower % 2 || lower > upper) this.failPage(number)
    for (let index = 0; index < count; index++) {
      const node = page.node(index)
      if (node < upper || page.keyBytes(node) > MAX_KEY_BYTES) this.failPage(number)
      if (depth === 1) this.checkValue(page, node)
      else page.dataAt(node, 0)
    }
    return page
  }

  private checkValue(page: Page, node: number): void {
    const flags = page.nodeFlags(node)
    if (flags > NODE.overflow) this.failPage(page.number)
    const start = page.dataAt(node, flags ? HEADER_BYTES : page.size(node))
    if (flags === 0) return
    const first = u64(page.bytes, start)
    const pages = Math.ceil((page.size(node) + HEADER_BYTES) / PAGE_BYTES)
    if (this.readPage(first, PAGE.overflow, HEADER_BYTES).span < pages) this.failPage(page.number)
    if (first + pages > this.filePages) this.fail('is cut short')
  }

  private readPage(number: number, type: number, bytes: number, into?: Buffer): Page {
    if (number > this.meta.lastPage) this.fail(`refers to page ${number}, which it does not have`)
    if (number >= this.filePages) this.fail('is cut short')
    const page = new Page(this.read(number, bytes, into), this.meta, () => this.failPage(number))
    const isNewer = u64(page.bytes, 8) > this.meta.transaction
    if (page.number !== number || isNewer || (page.flags & 0xff) !== type) this.failPage(number)
    return page
  }

  private readMeta(number: number): Meta {
    const bytes = this.read(number, PAGE_BYTES)
    const meta = parseMeta(bytes)
    if (meta?.headerBytes !== HEADER_BYTES) this.fail('is not an LMDB file')
    const {flags} = new Page(bytes, meta, () => this.failPage(number))
    if (flags !== PAGE.meta || meta.version !== DATA_VERSION || meta.pageBytes !== PAGE_BYTES || meta.main.flags !== 0)
      this.fail('has a damaged LMDB header')
    return meta
  }

  private read(number: number, bytes: number, into?: Buffer): Buffer {
    const page = into?.subarray(0, bytes) ?? Buffer.allocUnsafe(bytes)
    if (readSync(this.descriptor, page, 0, bytes, number * PAGE_BYTES) < bytes) this.fail('is cut short')
    return page
  }

  private failPage(number: number): never {
    this.fail(`has a damaged page ${number}`)
  }

  private fail(problem: string): never {
    throw damaged(this.file, `the file ${problem}`)
  }
}

/** The pages below a branch that may hold a range of keys, and `margin` more on either side. */
function childrenOf(page: Page, {from, before}: BackendRange, margin: number): number[] {
  const nodes = Array.from({length: page.count}, (_, index) => page.node(index))
  const childFor = (key: Buffer): number =>
    nodes.findLastIndex((node, index) => index === 0 || key.compare(page.key(node)) >= 0)
  const first = from ? Math.max(childFor(from) - margin, 0) : 0
  return nodes.slice(first, before && childFor(before) + margin + 1).map((node) => page.size(node))
}
