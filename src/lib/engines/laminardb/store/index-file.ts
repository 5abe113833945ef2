import {damaged, unsupported} from '../../../model/errors.js'
import {Archive} from '../rkyv.js'
import {Entries} from './entries.js'

/** The data file and the index both begin with a header of this size, with the same magic and version. */
export const HEADER_BYTES = 32
const MAGIC = Buffer.from('RANIMAL\0')
const VERSION = 1

const ROOT_BYTES = 8
const SLOTS = 5
const KEY_SLOTS_AT = 4
const KEY_SLOT_BYTES = 8
// Six children a node: 13 levels hold more entries than a 32-bit count can.
const MOST_DEPTH = 16

interface Shape {
  readonly name: 'narrow' | 'wide'
  readonly valueSlotsAt: number
  readonly valueSlotBytes: number
  /** Of a leaf's count of slots in use, or an inner node's six children. */
  readonly tailAt: number
  readonly nodeBytes: readonly [leaf: number, inner: number]
}

const SHAPES: readonly Shape[] = [
  {name: 'narrow', valueSlotsAt: 44, valueSlotBytes: 8, tailAt: 84, nodeBytes: [88, 108]},
  {name: 'wide', valueSlotsAt: 48, valueSlotBytes: 16, tailAt: 128, nodeBytes: [136, 152]},
]

export interface StoreIndex {
  /** An empty index fits both. */
  readonly shape: Shape['name'] | undefined
  /** How much of the data file, after its header, has been written. */
  readonly usedBytes: number
  readonly entries: Entries
}

export function hasMagic(header: Buffer): boolean {
  return header.subarray(0, MAGIC.length).equals(MAGIC)
}

/** An index holds counters after the version, where a data file holds zeros. */
export function endsLikeDataHeader(header: Buffer): boolean {
  return header.subarray(12, HEADER_BYTES).every((byte) => byte === 0)
}

export function checkHeader(file: string, header: Buffer): void {
  if (header.length < HEADER_BYTES) throw damaged(file, `holds ${header.length} bytes, less than its header`)
  if (!hasMagic(header)) throw damaged(file, 'does not begin with the magic of a LaminarDB store')
  const version = header.readUInt32LE(MAGIC.length)
  if (version !== VERSION) throw unsupported(file, `version ${version} of the LaminarDB store format`)
}

export function parseIndex(file: string, bytes: Buffer): StoreIndex {
  checkHeader(file, bytes)
  const usedBytes = Number(bytes.readBigUInt64LE(16))
  if (usedBytes > 2 ** 32) throw damaged(file, `claims ${usedBytes} bytes of values, more than its offsets can reach`)
  const archive = new Archive(bytes.subarray(HEADER_BYTES), file)
  const root = archive.root(ROOT_BYTES)
  const [top, count] = [archive.pointer(root), archive.u32(root + 4)]
  if (top === undefined && count === 0 && root === 0) {
    return {shape: undefined, usedBytes, entries: new Entries(archive.bytes, 0)}
  }
  // The top node ends where the root begins, so its size tells the shape.
  const shape = SHAPES.find(({nodeBytes}) => top !== undefined && nodeBytes.includes(root - top))
  if (top === undefined || !shape || count * 2 * KEY_SLOT_BYTES > root) {
    throw archive.damage('does not end with the root of an index: it may have been cut short while being written')
  }
  const walk = new TreeWalk(archive, shape, count, usedBytes)
  walk.visit(top, 0)
  if (walk.entries.count !== count) throw archive.damage(`claims ${count} entries, but holds ${walk.entries.count}`)
  return {shape: shape.name, usedBytes, entries: walk.entries}
}

/** Collects a B-tree's entries. Keys must ascend, so a node that is reached twice ends the walk. */
class TreeWalk {
  readonly entries: Entries

  constructor(
    private readonly archive: Archive,
    private readonly shape: Shape,
    private readonly count: number,
    private readonly usedBytes: number,
  ) {
    this.entries = new Entries(archive.bytes, count)
  }

  visit(node: number, depth: number): void {
    const {archive, shape} = this
    const kind = archive.bytes[archive.check(node, 1)]
    if (depth > MOST_DEPTH) throw archive.damage(`has a tree of over ${MOST_DEPTH} levels, which no index needs`)
    if (kind > 1) throw archive.damage(`has no valid tree node at ${node}`)
    const isLeaf = kind === 0
    const slots = isLeaf ? archive.u32(node + shape.tailAt) : SLOTS
    if (slots < 1 || slots > SLOTS) throw archive.damage(`has a leaf of ${slots} entries at ${node}`)
    for (let slot = 0; slot <= slots; slot++) {
      const child = isLeaf ? undefined : archive.pointer(node + shape.tailAt + 4 * slot)
      if (child !== undefined) this.visit(child, depth + 1)
      if (slot < slots) this.add(node, slot)
    }
  }

  private add(node: number, slot: number): void {
    const {archive, shape, entries} = this
    if (entries.count === this.count) throw archive.damage(`holds more than the ${this.count} entries that it claims`)
    const key = archive.vector(node + KEY_SLOTS_AT + slot * KEY_SLOT_BYTES, 1)
    const value = node + shape.valueSlotsAt + slot * shape.valueSlotBytes
    const [offset, length] = [archive.u32(value), archive.u32(value + 4)]
    entries.add(key.start, key.count, HEADER_BYTES + offset, length)
    if (offset + length > this.usedBytes || entries.valueBytes > this.usedBytes) {
      throw archive.damage(`has values beyond the ${this.usedBytes} bytes that it says were written`)
    }
    const isInOrder = entries.count === 1 || entries.compare(entries.count - 2, entries.count - 1) < 0
    if (!isInOrder || entries.keyBytes > archive.bytes.length) throw archive.damage(`has keys out of order at ${node}`)
  }
}
