import {BatchBuilder} from '../../../lib/model/batch-builder.js'
import {keyAt, valueAt} from '../../../lib/model/records.js'
import {parseBlobReference, readBlobs, type BlobReference} from '../blob-files.js'
import {BLOB_INDEX, haveSameKey, MERGE, PUT, takeRun, TRAILER_BYTES, type Run} from '../entries.js'
import type {DatabaseFiles} from '../files.js'

/** Entries in key order, and the blobs that some of them stand for. */
interface Portion {
  readonly entries: number[]
  readonly blobs: Map<number, BlobReference>
  bytes: number
}

const PORTION_BYTES = 2 << 20

export function hasBlobs({count, keys, keyEnds}: Run): boolean {
  for (let entry = 0; entry < count; entry++) if (keys[keyEnds[entry]] === BLOB_INDEX) return true
  return false
}

/**
 * The entries that decide each key's value, with blobs fetched. They come a portion at a time, since one run of
 * references can stand for gigabytes. `order` is by key, and then newest first.
 */
export async function* withBlobs(
  run: Run,
  order: Uint32Array,
  source: DatabaseFiles,
  reverse: boolean,
): AsyncGenerator<Run> {
  const portions = apportion(run, order, source.address)
  for (const {entries, blobs} of reverse ? portions.reverse() : portions) {
    const fetched = await readBlobs(source, [...blobs.values()])
    const builder = new BatchBuilder()
    for (const entry of entries) {
      const blob = blobs.get(entry)
      if (blob) run.keys[run.keyEnds[entry]] = PUT
      const value = blob ? fetched.get(blob)! : valueAt(run, entry)
      builder.addRanges(run.keys, run.keyStarts[entry], run.keyEnds[entry] + TRAILER_BYTES, value, 0, value.length)
    }
    yield takeRun(builder)
  }
}

function apportion(run: Run, order: Uint32Array, address: string): Portion[] {
  const portions: Portion[] = []
  let isSettled = false
  for (let at = 0; at < run.count; at++) {
    const entry = order[at]
    const isNewKey = at === 0 || !haveSameKey(run, entry, order[at - 1])
    // An overwritten blob is not fetched: its file may be gone.
    if (!isNewKey && isSettled) continue
    if (isNewKey && (portions.at(-1)?.bytes ?? Infinity) >= PORTION_BYTES) {
      portions.push({entries: [], blobs: new Map(), bytes: 0})
    }
    const portion = portions[portions.length - 1]
    const type = run.keys[run.keyEnds[entry]]
    isSettled = type !== MERGE
    portion.entries.push(entry)
    if (type !== BLOB_INDEX) continue
    const blob = parseBlobReference(keyAt(run, entry), valueAt(run, entry), address)
    portion.blobs.set(entry, blob)
    portion.bytes += blob.end - blob.start
  }
  return portions
}
