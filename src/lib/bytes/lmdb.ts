// The layout of LMDB's pages, as a 64-bit little-endian machine writes data versions 1 to 3.

const MAGIC = 0xbeefc0de
const NODE_HEADER_BYTES = 8

export const META_BYTES = 160
export const TREE_BYTES = 48
/** LMDB's cursors go no deeper. */
export const MOST_DEPTH = 32
export const PAGE = {branch: 0x01, leaf: 0x02, overflow: 0x04, meta: 0x08, packedLeaf: 0x20} as const
export const NODE = {overflow: 0x01, tree: 0x02, duplicates: 0x04} as const
export const TREE = {reverseKey: 0x02, duplicates: 0x04, integerKey: 0x08, encrypted: 0x2000} as const

/** A B+tree: the free pages, the main database, a named one, or the values of one key. */
export interface Tree {
  readonly flags: number
  readonly depth: number
  readonly pages: number
  readonly entries: number
  /** Undefined when the tree is empty. */
  readonly root: number | undefined
}

export interface Meta {
  /** 16 in data version 1. Later versions add a transaction id, and count node offsets from the header's end. */
  readonly headerBytes: number
  readonly version: number
  readonly pageBytes: number
  readonly free: Tree
  readonly main: Tree
  readonly lastPage: number
  readonly transaction: number
}

/** Undefined for a page without LMDB's magic. */
export function parseMeta(page: Buffer): Meta | undefined {
  const headerBytes = [16, 24].find((at) => page.readUInt32LE(at) === MAGIC)
  if (headerBytes === undefined) return undefined
  const [free, main, end] = [0, 1, 2].map((index) => headerBytes + 24 + index * TREE_BYTES)
  return {
    ...{headerBytes, version: page.readUInt32LE(headerBytes + 4), pageBytes: page.readUInt32LE(free)},
    ...{free: parseTree(page, free), main: parseTree(page, main)},
    ...{lastPage: u64(page, end), transaction: u64(page, end + 8)},
  }
}

export function parseTree(bytes: Buffer, at: number): Tree {
  return {
    flags: bytes.readUInt16LE(at + 4),
    depth: bytes.readUInt16LE(at + 6),
    pages: u64(bytes, at + 8) + u64(bytes, at + 16) + u64(bytes, at + 24),
    entries: u64(bytes, at + 32),
    root: bytes.readBigInt64LE(at + 40) === -1n ? undefined : u64(bytes, at + 40),
  }
}

/** A page, or the small one that holds a key's duplicates. A node is known by its offset, so that none is allocated. */
export class Page {
  readonly flags: number
  /** What node offsets count from. */
  private readonly base: number

  /** `fail` is called for whatever points outside the page. */
  constructor(
    readonly bytes: Buffer,
    private readonly meta: Meta,
    private readonly fail: (problem: string) => never,
  ) {
    this.flags = bytes.readUInt16LE(this.within(meta.headerBytes) - 6)
    this.base = meta.headerBytes === 16 ? 0 : meta.headerBytes
  }

  get number(): number {
    return u64(this.bytes, 0)
  }

  /** Of an overflow page: how many pages its value takes. */
  get span(): number {
    return this.bytes.readUInt32LE(this.meta.headerBytes - 4)
  }

  /** The offsets of the nodes end at `lower`, and the nodes themselves start at `upper`. */
  get lower(): number {
    return this.within(this.base + this.bytes.readUInt16LE(this.meta.headerBytes - 4))
  }

  get upper(): number {
    return this.within(this.base + this.bytes.readUInt16LE(this.meta.headerBytes - 2))
  }

  get count(): number {
    return (this.lower - this.meta.headerBytes) >> 1
  }

  node(index: number): number {
    const node = this.base + this.u16(this.meta.headerBytes + 2 * index)
    this.within(node + NODE_HEADER_BYTES)
    return node
  }

  nodeFlags(node: number): number {
    return this.u16(node + 4)
  }

  /** In a leaf, the value's length. In a branch, the child's page number. */
  size(node: number): number {
    return this.flags & PAGE.leaf ? this.u16(node) + this.u16(node + 2) * 0x10000 : this.bytes.readUIntLE(node, 6)
  }

  keyBytes(node: number): number {
    return this.u16(node + 6)
  }

  key(node: number): Buffer {
    return this.bytes.subarray(node + NODE_HEADER_BYTES, this.within(node + NODE_HEADER_BYTES + this.keyBytes(node)))
  }

  /** A packed leaf has keys of one size, and no nodes. */
  packedKey(index: number): Buffer {
    const size = this.bytes.readUInt16LE(this.meta.headerBytes - 8)
    const end = this.within(this.meta.headerBytes + (index + 1) * size)
    return this.bytes.subarray(end - size, end)
  }

  /** Where the `length` bytes after a node's key start: from data version 3, at an even offset. */
  dataAt(node: number, length: number): number {
    const keyEnd = node + NODE_HEADER_BYTES + this.keyBytes(node)
    const start = (this.meta.version & 0xffff) >= 3 ? keyEnd + (keyEnd & 1) : keyEnd
    if (start + length > this.bytes.length) this.fail('a value runs past the end of its page')
    return start
  }

  /** Quicker than the Buffer's own, for offsets that `lower` or `node` has checked. */
  private u16(at: number): number {
    return this.bytes[at] | (this.bytes[at + 1] << 8)
  }

  private within(end: number): number {
    return end > this.bytes.length ? this.fail('an entry runs past the end of its page') : end
  }
}

export function u64(bytes: Buffer, offset: number): number {
  return bytes.readUInt32LE(offset + 4) * 2 ** 32 + bytes.readUInt32LE(offset)
}
