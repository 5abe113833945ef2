import type {Entry, KeyRange, KeyValueStore} from '../../engines/statectl/store/api.js'
import type {Dataset} from '../dataset.js'
import {expectEntries, expectPresence, expectValue} from './expect.js'
import {step, type Stage, type Step, type Workload} from './workload.js'

export const STORE_NAME = 'bench'
export const LONGEST_SCAN = 100
const READ_BACK = 1000
const DELETED = -1

/** A key-value store of the dataset's records, with a model of it. Each method makes one step, which must then be run. */
export class Records {
  readonly store: KeyValueStore
  /** Of the records loaded and inserted so far. */
  count = 0
  private readonly dataset: Dataset
  /** By index. Inserted records are never changed, and so stay at version 0. */
  private readonly versions: Int32Array
  private readonly lastWritten: number[] = []
  private writes = 0

  constructor({state, dataset}: Pick<Stage, 'state' | 'dataset'>) {
    this.store = state.keyValue(STORE_NAME)
    this.dataset = dataset
    this.versions = new Int32Array(dataset.count)
  }

  /** A workload that loads the records, and reads some back at the end. */
  workload(next: Workload['next']): Workload {
    return {loading: {steps: this.dataset.count, next: () => this.insert()}, next, readBack: () => this.readBack()}
  }

  read(index: number, store = this.store): Step {
    const {key, value} = this.entry(index)
    return step({name: 'read', run: () => store.get(key), check: (found) => expectValue(key, found, value)})
  }

  readAbsent(index: number): Step {
    const key = this.dataset.absentKey(index)
    return step({name: 'read', run: () => this.store.get(key), check: (found) => expectValue(key, found, undefined)})
  }

  insert(): Step {
    return this.put('insert', this.count++, 0)
  }

  update(index: number): Step {
    return this.put('update', index, this.nextVersion(index))
  }

  readModifyWrite(index: number): Step {
    const {key, value} = this.entry(index)
    const changed = this.dataset.value(index, this.nextVersion(index))
    this.noteWrite(index)
    const run = (): Buffer | undefined => {
      const found = this.store.get(key)
      this.store.put(key, changed)
      return found
    }
    return step({name: 'read-modify-write', run, check: (found) => expectValue(key, found, value)})
  }

  delete(index: number): Step {
    const key = this.dataset.key(index)
    this.versions[index] = DELETED
    this.noteWrite(index)
    return step({name: 'delete', run: () => this.store.delete(key), check: (was) => expectPresence(key, was, true)})
  }

  /** From a key onward, stopping after `length` records. */
  scanOnward(first: number, length: number): Step {
    return this.scan({from: this.dataset.key(first)}, first, Math.min(first + length, this.count), length)
  }

  /** Between two keys. */
  scanRange(first: number): Step {
    const end = Math.min(first + LONGEST_SCAN, this.count)
    return this.scan({from: this.dataset.key(first), to: this.dataset.key(end - 1)}, first, end, LONGEST_SCAN + 1)
  }

  /** The keys that share all of a key but its last byte. */
  scanPrefix(index: number): Step {
    const prefix = this.dataset.key(index).subarray(0, -1)
    let [first, last] = [0, index]
    while (first < last) {
      const middle = (first + last) >>> 1
      if (this.dataset.key(middle).compare(prefix) < 0) first = middle + 1
      else last = middle
    }
    let end = first
    const most = Math.min(first + LONGEST_SCAN, this.count)
    while (end < most && prefix.equals(this.dataset.key(end).subarray(0, prefix.length))) end++
    return this.scan({prefix}, first, end, LONGEST_SCAN)
  }

  /** The latest writes, and records from all over the store. */
  *readBack(store = this.store): Generator<Step> {
    for (const index of this.lastWritten) yield this.read(index, store)
    for (let index = 0; index < this.count; index += Math.ceil(this.count / READ_BACK)) yield this.read(index, store)
  }

  private scan(range: KeyRange, first: number, end: number, limit: number): Step {
    const run = (): Entry[] => {
      const entries: Entry[] = []
      for (const entry of this.store.scan(range)) if (entries.push(entry) === limit) break
      return entries
    }
    const expected = (): Entry[] =>
      Array.from({length: end - first}, (_, offset) => this.entry(first + offset) as Entry)
    return step({name: 'scan', run, check: (entries) => expectEntries(entries, expected())})
  }

  private put(name: string, index: number, version: number): Step {
    const [key, value] = [this.dataset.key(index), this.dataset.value(index, version)]
    this.noteWrite(index)
    return {name, run: () => this.store.put(key, value)}
  }

  private entry(index: number): {key: Buffer; value: Buffer | undefined} {
    const version = index < this.versions.length ? this.versions[index] : 0
    return {key: this.dataset.key(index), value: version === DELETED ? undefined : this.dataset.value(index, version)}
  }

  private nextVersion(index: number): number {
    return (this.versions[index] = (this.versions[index] + 1) & 0x7fff_ffff)
  }

  private noteWrite(index: number): void {
    this.lastWritten[this.writes++ % READ_BACK] = index
  }
}
