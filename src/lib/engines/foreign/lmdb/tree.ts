import {readTree, TREE_BYTES, type LmdbFile, type Tree} from './file.js'

const PAGE = {branch: 0x01, leaf: 0x02, packedLeaf: 0x20} as const
const NODE = {overflow: 0x01, tree: 0x02, duplicates: 0x04} as const
const NODE_HEADER_BYTES = 8
/** LMDB's cursors go no deeper. */
const DEEPEST = 32

export interface Node {
  readonly key: Buffer
  readonly flags: number
  /** In a leaf, the value's length. In a branch, the child's page number. */
  readonly size: number
  readonly page: Buffer
  readonly dataAt: number
}

/** Bounds may be given only for a tree in byte order. */
export interface Walk {
  readonly from?: Buffer
  readonly to?: Buffer
  readonly reverse?: boolean
}

/** The nodes of each leaf that may hold keys in the bounds. */
export async function* leaves(file: LmdbFile, tree: Tree, {from, to, reverse}: Walk = {}): AsyncGenerator<Node[]> {
  const waiting = tree.root === undefined ? [] : [{number: tree.root, depth: 1}]
  let pagesLeft = file.reader.bytes / file.meta.pageBytes
  for (let next = waiting.pop(); next; next = waiting.pop()) {
    if (next.depth > DEEPEST) throw file.damage(`has a tree of over ${DEEPEST} levels, which LMDB never builds`)
    if (--pagesLeft < 0) throw file.damage('its pages form a loop')
    const {nodes, isLeaf} = readPage(file, await file.page(next.number))
    if (isLeaf) {
      yield reverse ? nodes.reverse() : nodes
      continue
    }
    // A branch's first key is left out, and stands for everything before the second.
    const wanted = nodes.filter(
      ({key}, at) =>
        !(to && at > 0 && key.compare(to) > 0) &&
        !(from && at + 1 < nodes.length && nodes[at + 1].key.compare(from) <= 0),
    )
    for (const {size} of reverse ? wanted : wanted.reverse()) waiting.push({number: size, depth: next.depth + 1})
  }
}

/** False when the root page or the first leaf shows that the application compares keys its own way. */
export async function looksByteOrdered(file: LmdbFile, tree: Tree): Promise<boolean> {
  if (tree.root === undefined) return true
  const ascends = (nodes: Node[]): boolean => nodes.every(({key}, at) => at === 0 || nodes[at - 1].key.compare(key) < 0)
  if (!ascends(readPage(file, await file.page(tree.root)).nodes.slice(1))) return false
  for await (const nodes of leaves(file, tree)) return ascends(nodes)
  return true
}

/** The database that a node of the main tree names, if it names one. */
export function namedTree(file: LmdbFile, node: Node): Tree | undefined {
  return (node.flags & (NODE.tree | NODE.duplicates)) === NODE.tree ? treeIn(file, node) : undefined
}

/** Undefined unless the node holds one value, within its page. */
export function inlineValue(file: LmdbFile, node: Node): Buffer | undefined {
  return node.flags === 0 ? dataOf(file, node, node.size) : undefined
}

/** The values of any other node: one on overflow pages, or the duplicates of its key. */
export async function* outlyingValues(file: LmdbFile, node: Node, reverse?: boolean): AsyncGenerator<Buffer[]> {
  if (node.flags === NODE.overflow) {
    yield [await file.overflow(Number(dataOf(file, node, 8).readBigUInt64LE()), node.size)]
  } else if (node.flags === NODE.duplicates) {
    const values = readPage(file, dataOf(file, node, node.size)).nodes.map(({key}) => key)
    yield reverse ? values.reverse() : values
  } else if (node.flags === (NODE.duplicates | NODE.tree)) {
    for await (const nodes of leaves(file, treeIn(file, node), {reverse})) yield nodes.map(({key}) => key)
  } else throw file.damage(`an entry has the unknown flags ${node.flags}`)
}

export function countValues(file: LmdbFile, node: Node): number {
  if (!(node.flags & NODE.duplicates)) return 1
  return node.flags & NODE.tree
    ? treeIn(file, node).entries
    : readPage(file, dataOf(file, node, node.size)).nodes.length
}

function treeIn(file: LmdbFile, node: Node): Tree {
  return readTree(dataOf(file, node, TREE_BYTES), 0)
}

function dataOf(file: LmdbFile, {page, dataAt}: Node, bytes: number): Buffer {
  if (dataAt + bytes > page.length) throw file.damage('a value runs past the end of its page')
  return page.subarray(dataAt, dataAt + bytes)
}

function readPage(file: LmdbFile, page: Buffer): {nodes: Node[]; isLeaf: boolean} {
  const {headerBytes} = file.meta
  const within = (end: number): number => {
    if (end > page.length) throw file.damage('an entry runs past the end of its page')
    return end
  }
  const flags = page.readUInt16LE(within(headerBytes) - 6)
  const base = headerBytes === 16 ? 0 : headerBytes
  const count = (within(base + page.readUInt16LE(headerBytes - 4)) - headerBytes) >> 1
  const isLeaf = (flags & PAGE.leaf) !== 0
  if (isLeaf === ((flags & PAGE.branch) !== 0) || count < 0)
    throw file.damage('a page of a tree is neither branch nor leaf')
  const nodes: Node[] = []
  for (let index = 0; index < count; index++) {
    if (flags & PAGE.packedLeaf) {
      const keyBytes = page.readUInt16LE(headerBytes - 8)
      const end = within(headerBytes + (index + 1) * keyBytes)
      nodes.push({key: page.subarray(end - keyBytes, end), flags: 0, size: 0, page, dataAt: end})
      continue
    }
    const at = base + page.readUInt16LE(headerBytes + 2 * index)
    const keyAt = within(at + NODE_HEADER_BYTES)
    const keyEnd = within(keyAt + page.readUInt16LE(at + 6))
    const size = page.readUIntLE(at, isLeaf ? 4 : 6)
    const dataAt = file.meta.padsKeys ? keyEnd + (keyEnd & 1) : keyEnd
    nodes.push({key: page.subarray(keyAt, keyEnd), flags: page.readUInt16LE(at + 4), size, page, dataAt})
  }
  return {nodes, isLeaf}
}
