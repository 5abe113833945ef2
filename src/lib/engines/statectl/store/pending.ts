import {
  entriesOf,
  rangeAfter,
  type Backend,
  type BackendEntry,
  type BackendRange,
} from '../../../../backends/backend.js'
import {SortedMap} from '../../../../backends/sorted-map.js'
import type {Keyspace} from './format/table-rows.js'

/** What a held write costs beyond its bytes, so that a million tiny ones also reach the cap. */
const OVERHEAD_BYTES = 64

/** What the stores of one location share. The backend changes when a reader refreshes, and at close. */
export interface Connection {
  backend: Backend
  uncommittedBytes: number
}

/** One store's uncommitted writes, held in memory over the backend, so that other readers see none of them. */
export class PendingWrites implements Keyspace {
  bytes = 0
  /** Rises with every write. */
  changes = 0
  /** Null marks a delete. */
  private readonly spaces = new Map<number, SortedMap>()
  private readonly cleared = new Set<number>()

  constructor(private readonly connection: Connection) {}

  get name(): string {
    return this.connection.backend.name
  }

  get maxKeyBytes(): number {
    return this.connection.backend.maxKeyBytes
  }

  get(space: number, key: Buffer): Buffer | undefined {
    if (this.bytes > 0) {
      const held = this.spaces.get(space)?.get(key)
      if (held) return held
      if (held === null || this.cleared.has(space)) return undefined
    }
    return this.connection.backend.get(space, key)
  }

  scan(space: number, range: BackendRange, limit: number): BackendEntry[] {
    const {backend} = this.connection
    const held = this.spaces.get(space)?.range(range)
    const stored = this.cleared.has(space) ? [] : backend.scan(space, range, limit)
    if (!held) return stored
    const committed = continued(backend, space, range, stored, limit)
    const direction = range.reverse ? -1 : 1
    const entries: BackendEntry[] = []
    let [ours, theirs] = [held.next(), committed.next()]
    while (entries.length < limit && !(ours.done && theirs.done)) {
      const order = ours.done ? 1 : theirs.done ? -1 : direction * ours.value.key.compare(theirs.value.key)
      if (order > 0 && !theirs.done) entries.push(theirs.value)
      else if (!ours.done && ours.value.value) entries.push({key: ours.value.key, value: ours.value.value})
      if (entries.length === limit) break
      if (order >= 0) theirs = committed.next()
      if (order <= 0) ours = held.next()
    }
    return entries
  }

  put(space: number, key: Buffer, value: Buffer): void {
    this.hold(space, key, value)
  }

  delete(space: number, key: Buffer): void {
    this.hold(space, key, null)
  }

  clear(space: number): void {
    for (const {key, value} of this.spaces.get(space)?.entries() ?? []) this.grow(-weigh(key, value))
    this.spaces.delete(space)
    this.cleared.add(space)
    this.grow(OVERHEAD_BYTES)
  }

  /** Inside the backend's transaction. The writes stay here until `discard`, in case that fails. */
  applyTo(backend: Backend): void {
    for (const space of this.cleared) for (const {key} of entriesOf(backend, space)) backend.delete(space, key)
    for (const [space, writes] of this.spaces) {
      for (const {key, value} of writes.entries()) {
        if (value) backend.put(space, key, value)
        else backend.delete(space, key)
      }
    }
  }

  discard(): void {
    this.spaces.clear()
    this.cleared.clear()
    this.grow(-this.bytes)
  }

  private hold(space: number, key: Buffer, value: Buffer | null): void {
    let writes = this.spaces.get(space)
    if (!writes) this.spaces.set(space, (writes = new SortedMap()))
    const previous = writes.set(key, value)
    this.grow(weigh(key, value) - (previous === undefined ? 0 : weigh(key, previous)))
  }

  private grow(bytes: number): void {
    this.bytes += bytes
    this.connection.uncommittedBytes += bytes
    this.changes++
  }
}

function weigh(key: Buffer, value: Buffer | null): number {
  return key.length + (value?.length ?? 0) + OVERHEAD_BYTES
}

/** A first page, and the rest of its range should held deletes use that up. */
function* continued(
  backend: Backend,
  space: number,
  range: BackendRange,
  page: readonly BackendEntry[],
  limit: number,
): Generator<BackendEntry> {
  yield* page
  if (page.length === limit) yield* entriesOf(backend, space, rangeAfter(range, page[limit - 1].key))
}
