import {mkdirSync} from 'node:fs'
import {join} from 'node:path'
import {inTransaction, type Backend} from '../../../backends/backend.js'
import {FILE_BACKENDS, isFileBackendName, type FileBackendName} from '../../../backends/file-backends.js'
import {MemoryBackend} from '../../../backends/memory.js'
import {writeHeader} from '../../engines/statectl/store/format/catalog.js'
import type {Clock} from '../clock.js'
import {openCustomBackend} from './custom.js'
import {openReplay} from './replay.js'

export interface BackendOptions {
  /** Empty, on the disk under test, and removed afterwards. */
  readonly directory: string
  readonly sync: boolean
}

/** The second half of a backend that cannot answer at once: `backend` takes its calls, and this carries them out. */
export interface Deferred {
  /** Carries out the calls so far. Undefined if none had to wait. */
  catchUp(): Promise<void> | undefined
  /** Throws if any answer since the last check was wrong. */
  check(): void
  /** After loading: puts the records where a store that has run for a while would have them. */
  settle(): Promise<void>
  /** What a read costs when there is nothing to read. */
  handOffCost(clock: Clock): Promise<number>
}

/** A backend under test. */
export interface Subject {
  readonly backend: Backend
  readonly deferred?: Deferred
  close(): void | Promise<void>
}

export async function openSubject(name: string, options: BackendOptions): Promise<Subject> {
  mkdirSync(options.directory, {recursive: true})
  if (name === 'rocksdb') return openReplay(options)
  if (name === 'memory') return subjectOf(new MemoryBackend())
  return subjectOf(isFileBackendName(name) ? openFile(name, options) : await openCustomBackend(name, options))
}

export function subjectOf(backend: Backend): Subject {
  return {backend, close: () => backend.close()}
}

/** Built and then opened for writing, as a store's file is: building alone would skip the journal. */
function openFile(name: FileBackendName, {directory, sync}: BackendOptions): Backend {
  const type = FILE_BACKENDS[name]
  const file = join(directory, type.file)
  const empty = type.open(file, {mode: 'build'})
  inTransaction(empty, () => writeHeader(empty, []))
  empty.close()
  return type.open(file, {mode: 'write', sync})
}
