import type {Context} from '../model/context.js'
import {notFound, survivable} from '../model/errors.js'
import {formatBytes, plural, sum} from '../model/quantities.js'
import {valueAt} from '../model/records.js'
import {scanTable, storeName, type Table} from '../model/table.js'
import type {Access} from '../operations/open/access.js'
import {withSnapshot} from '../operations/open/open.js'
import type {PackedRecords} from './dataset.js'
import {availableMemory} from './machine.js'

const MOST_BYTES = 2 ** 30
const BYTES_PER_ENTRY = 200
// The records are held here, packed, serialised, and then held again by the process that measures.
const COPIES = 4

/** Copies up to `limit` distinct keys, with a value each, out of any location. */
export function readSourceRecords(
  address: string,
  access: Access,
  limit: number,
  context: Context,
): Promise<PackedRecords> {
  return withSnapshot(address, access, context, async ({tables}) => {
    const sample = new Sample(limit, Math.min(MOST_BYTES, availableMemory() / COPIES))
    const readable = tables.filter((table) => table.state !== 'opaque')
    for (const table of readable) {
      if (sample.leftOut) break
      await sample.addTable(table, context).catch((error: unknown) => context.fail(survivable(error)))
    }
    if (sample.records.size === 0) {
      throw notFound(`${address} holds no records to run on`, 'Leave the location out to use generated records.')
    }
    const stores = new Set(readable.map(storeName)).size
    if (stores > 1) context.note(`The records of ${stores} stores run as one. To take a single store, use --store.`)
    if (sample.leftOut) context.note(`Took the first ${plural(sample.records.size, 'key')}: ${sample.leftOut}.`)
    return sample.pack()
  })
}

class Sample {
  /** By key as Latin-1, which sorts as the bytes do. */
  readonly records = new Map<string, Buffer>()
  /** Why the rest was not taken. */
  leftOut: string | undefined
  private bytes = 0

  constructor(
    private readonly mostKeys: number,
    private readonly mostBytes: number,
  ) {}

  async addTable(table: Table, context: Context): Promise<void> {
    const progress = context.progress(`Reading ${storeName(table)}`, 'records')
    for await (const batch of scanTable(table, {})) {
      context.signal.throwIfAborted()
      for (let index = 0; index < batch.count && !this.leftOut; index++) {
        const key = table.keyless
          ? String(this.records.size).padStart(10, '0')
          : batch.keys.toString('latin1', batch.keyStarts[index], batch.keyEnds[index])
        if (!this.records.has(key)) this.add(key, valueAt(batch, index))
      }
      progress.advance(batch.count)
      if (this.leftOut) break
    }
    progress.finish()
  }

  pack(): PackedRecords {
    const sorted = [...this.records.keys()].sort()
    const values = sorted.map((key) => this.records.get(key)!)
    const keys = Buffer.allocUnsafe(sum(sorted, (key) => key.length))
    const keyOffsets = offsetsOf(sorted)
    sorted.forEach((key, index) => keys.write(key, keyOffsets[index], 'latin1'))
    return {keys, keyOffsets, values: Buffer.concat(values), valueOffsets: offsetsOf(values)}
  }

  private add(key: string, value: Buffer): void {
    this.bytes += key.length + value.length + BYTES_PER_ENTRY
    if (this.records.size >= this.mostKeys) this.leftOut = '--keys sets how many'
    else if (this.bytes > this.mostBytes)
      this.leftOut = `they fill the ${formatBytes(this.mostBytes)} allowed for a copy`
    else this.records.set(key, Buffer.from(value))
  }
}

function offsetsOf(items: readonly {length: number}[]): Uint32Array {
  const offsets = new Uint32Array(items.length + 1)
  items.forEach(({length}, index) => (offsets[index + 1] = offsets[index] + length))
  return offsets
}
