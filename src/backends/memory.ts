import type {Backend, BackendEntry, BackendRange} from './backend.js'
import {SortedMap} from './sorted-map.js'

/** Lives as long as the object does. */
export class MemoryBackend implements Backend {
  readonly name = 'memory'
  readonly maxKeyBytes = 131_136
  private readonly spaces = new Map<number, SortedMap>()
  private undo: {space: number; key: Buffer; previous: Buffer | null | undefined}[] = []

  get(space: number, key: Buffer): Buffer | undefined {
    return this.spaces.get(space)?.get(key) ?? undefined
  }

  scan(space: number, range: BackendRange, limit: number): BackendEntry[] {
    const entries: BackendEntry[] = []
    for (const {key, value} of this.space(space).range(range)) {
      if (entries.push({key, value: value!}) === limit) break
    }
    return entries
  }

  begin(): void {}

  put(space: number, key: Buffer, value: Buffer): void {
    this.undo.push({space, key: Buffer.from(key), previous: this.space(space).set(key, value)})
  }

  delete(space: number, key: Buffer): void {
    this.undo.push({space, key: Buffer.from(key), previous: this.space(space).delete(key)})
  }

  commit(): void {
    this.undo = []
  }

  rollback(): void {
    for (const {space, key, previous} of this.undo.splice(0).reverse()) {
      if (previous) this.space(space).set(key, previous)
      else this.space(space).delete(key)
    }
  }

  close(): void {}

  private space(space: number): SortedMap {
    let map = this.spaces.get(space)
    if (!map) this.spaces.set(space, (map = new SortedMap()))
    return map
  }
}
