import {MOST_DEPTH, NODE, PAGE, parseTree, TREE_BYTES, u64, type Page, type Tree} from '../../../bytes/lmdb.js'
import type {LmdbFile} from './file.js'
import type {ScanQuery} from '../../../model/table.js'

export interface Node {
  readonly key: Buffer
  readonly flags: number
  /** In a leaf, the value's length. In a branch, the child's page number. */
  readonly size: number
  readonly page: Page
  readonly at: number
}

/** The nodes of each leaf that may hold keys in the bounds, which may be given only for a tree in byte order. */
export async function* leaves(file: LmdbFile, tree: Tree, {from, to, reverse}: ScanQuery = {}): AsyncGenerator<Node[]> {
  const waiting = tree.root === undefined ? [] : [{number: tree.root, depth: 1}]
  let pagesLeft = file.reader.bytes / file.meta.pageBytes
  for (let next = waiting.pop(); next; next = waiting.pop()) {
    if (next.depth > MOST_DEPTH) throw file.damage(`has a tree of over ${MOST_DEPTH} levels, which LMDB never builds`)
    if (--pagesLeft < 0) throw file.damage('its pages form a loop')
    const page = await file.page(next.number)
    const nodes = nodesOf(file, page)
    if (page.flags & PAGE.leaf) {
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
  if (!ascends(nodesOf(file, await file.page(tree.root)).slice(1))) return false
  for await (const nodes of leaves(file, tree)) return ascends(nodes)
  return true
}

/** The database that a node of the main tree names, if it names one. */
export function namedTree(node: Node): Tree | undefined {
  return (node.flags & (NODE.tree | NODE.duplicates)) === NODE.tree ? treeIn(node) : undefined
}

/** Undefined unless the node holds one value, within its page. */
export function inlineValue(node: Node): Buffer | undefined {
  return node.flags === 0 ? dataOf(node, node.size) : undefined
}

/** The values of any other node: one on overflow pages, or the duplicates of its key. */
export async function* outlyingValues(file: LmdbFile, node: Node, reverse?: boolean): AsyncGenerator<Buffer[]> {
  if (node.flags === NODE.overflow) {
    yield [await file.overflow(u64(dataOf(node, 8), 0), node.size)]
  } else if (node.flags === NODE.duplicates) {
    const values = nodesOf(file, file.parse(dataOf(node, node.size))).map(({key}) => key)
    yield reverse ? values.reverse() : values
  } else if (node.flags === (NODE.duplicates | NODE.tree)) {
    for await (const nodes of leaves(file, treeIn(node), {reverse})) yield nodes.map(({key}) => key)
  } else throw file.damage(`an entry has the unknown flags ${node.flags}`)
}

export function countValues(file: LmdbFile, node: Node): number {
  if (!(node.flags & NODE.duplicates)) return 1
  return node.flags & NODE.tree ? treeIn(node).entries : nodesOf(file, file.parse(dataOf(node, node.size))).length
}

function treeIn(node: Node): Tree {
  return parseTree(dataOf(node, TREE_BYTES), 0)
}

function dataOf({page, at}: Node, bytes: number): Buffer {
  const start = page.dataAt(at, bytes)
  return page.bytes.subarray(start, start + bytes)
}

function nodesOf(file: LmdbFile, page: Page): Node[] {
  const {flags, count} = page
  if (!(flags & PAGE.leaf) === !(flags & PAGE.branch) || count < 0)
    throw file.damage('a page of a tree is neither branch nor leaf')
  const nodes: Node[] = []
  for (let index = 0; index < count; index++) {
    if (flags & PAGE.packedLeaf) nodes.push({key: page.packedKey(index), flags: 0, size: 0, page, at: 0})
    else {
      const at = page.node(index)
      nodes.push({key: page.key(at), flags: page.nodeFlags(at), size: page.size(at), page, at})
    }
  }
  return nodes
}
