import {createRequire} from 'node:module'
import type * as SortedBTree from 'sorted-btree'
import type {BackendRange} from './backend.js'
import {ByteMap} from './byte-map.js'

// Node and bundlers disagree on what the default import of this CommonJS package is.
const {default: BTree} = createRequire(import.meta.url)('sorted-btree') as typeof SortedBTree.default

/** A map of bytes that can also be read in unsigned byte order, which is that of its keys as Latin-1 strings. */
export class SortedMap extends ByteMap {
  /** Built at the first scan, so that a map used only for point reads and writes never pays for order. */
  private order: InstanceType<typeof BTree<string, undefined>> | undefined

  override set(key: Buffer, value: Buffer | null): Buffer | null | undefined {
    const previous = super.set(key, value)
    if (previous === undefined) this.order?.set(key.toString('latin1'), undefined)
    return previous
  }

  override delete(key: Buffer): Buffer | null | undefined {
    this.order?.delete(key.toString('latin1'))
    return super.delete(key)
  }

  /** Yields copies. The map must not change until the caller is done. */
  *range({from, before, reverse}: BackendRange): Generator<{key: Buffer; value: Buffer | null}> {
    this.order ??= new BTree(
      Array.from(this.entries(), ({key}) => [key.toString('latin1'), undefined]),
      (a, b) => (a < b ? -1 : Number(a > b)),
    )
    const low = from?.toString('latin1') ?? ''
    const high = before?.toString('latin1')
    for (const [text] of reverse ? this.order.entriesReversed(high) : this.order.entries(low)) {
      if (reverse && text === high) continue
      if (text < low || (high !== undefined && text >= high)) return
      const key = Buffer.from(text, 'latin1')
      yield {key, value: this.get(key) ?? null}
    }
  }
}
