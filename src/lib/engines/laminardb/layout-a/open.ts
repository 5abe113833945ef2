import type {OpenOptions} from '../../../model/engine.js'
import {damaged, survivable} from '../../../model/errors.js'
import {reopener, withFile} from '../../../model/file-access.js'
import type {Location} from '../../../model/location.js'
import type {Snapshot} from '../../../model/snapshot.js'
import type {FileReader} from '../../../model/storage.js'
import type {Table} from '../../../model/table.js'
import {brokenTable} from '../state/tables.js'
import {blobTables, isBundle, type BlobSource} from './blobs.js'
import {verifyState} from './checksum.js'
import type {Blob, Manifest} from './manifest.js'

const NO_STATE = 'The checkpoint holds no operator state. Before LaminarDB 0.21, only periodic checkpoints do.'

export interface Stored {
  readonly manifest: Manifest
  /** Undefined when the manifest needs none and there is none. */
  readonly sidecar: Location | undefined
}

/** The checksum is verified before any blob is used. */
export async function openCheckpoint(
  location: string,
  stored: Stored,
  wants?: OpenOptions['wants'],
): Promise<Snapshot> {
  const {manifest, sidecar} = stored
  const openSidecar = sidecar && reopener(sidecar)
  let verified: Promise<void> | undefined
  const verify = (): Promise<void> => (verified ??= verifyState(manifest, openSidecar))
  const tables: Table[] = []
  for (const blob of manifest.blobs) {
    if (!isBundle(blob.name) && wants?.({store: blob.name, partition: null}) === false) continue
    const source = blobSource(blob, stored, openSidecar)
    try {
      tables.push(...(await blobTables({...source, read: () => verify().then(source.read)})))
    } catch (error) {
      // A table in its place would turn the damage into "no such store" for the operators inside.
      if (isBundle(blob.name)) throw error
      tables.push(brokenTable(blob.name, source.bytes, survivable(error)))
    }
  }
  const {offsets, facts, blobs} = manifest
  return {engine: 'laminardb', location, tables, offsets, facts, warnings: blobs.length === 0 ? [NO_STATE] : []}
}

function blobSource({name, content}: Blob, stored: Stored, openSidecar?: () => Promise<FileReader>): BlobSource {
  if (typeof content !== 'string') {
    const read = (): Promise<Buffer> => withFile(openSidecar!(), (file) => file.read(content.offset, content.length))
    return {name, file: String(stored.sidecar), bytes: content.length, read}
  }
  const file = stored.manifest.location.toString()
  const read = async (): Promise<Buffer> => {
    // Node's decoder skips what is not base64.
    const bytes = Buffer.from(content, 'base64')
    if (bytes.toString('base64') !== content) throw damaged(file, `the state of ${name} is not valid base64`)
    return bytes
  }
  return {name, file, bytes: Buffer.byteLength(content, 'base64'), read}
}
