import {join} from 'node:path'
import {inTransaction, type Backend} from '../../../../backends/backend.js'
import {fileBackendNamed} from '../../../../backends/file-backends.js'
import {notFound, toStatectlError} from '../../../model/errors.js'
import type {StateOptions} from './api.js'
import {buildData, holdsStores, openData, requireBackend, requireWhole, rootOf, WriterLock} from './directory.js'
import {NO_STORES, readCatalog, writeHeader, type Catalog} from './format/catalog.js'
import {DATA_DIRECTORY} from './names.js'
import {viewData} from './read-only.js'

/** An open backend with what it holds, and how to let go of it. */
export interface Attachment {
  readonly backend: Backend
  readonly catalog: Catalog
  /** Absent for a backend that the program supplied. */
  readonly root?: string
  close(): void
}

export function attach(location: string | Backend, options: StateOptions): Attachment {
  if (typeof location !== 'string') return attachBackend(location, options)
  try {
    const root = rootOf(location)
    if (!options.readOnly) return attachWriter(root, options)
    requireWhole(root)
    if (!holdsStores(root)) throw notFound(`${root} holds no statectl store`)
    return {...viewData(join(root, DATA_DIRECTORY)), root}
  } catch (error) {
    throw toStatectlError(error)
  }
}

function attachBackend(backend: Backend, {readOnly}: StateOptions): Attachment {
  const catalog = readCatalog(backend, `The ${backend.name} backend`)
  if (!catalog && !readOnly) inTransaction(backend, () => writeHeader(backend, []))
  return {backend, catalog: catalog ?? NO_STORES, close: () => backend.close()}
}

function attachWriter(root: string, {backend: name, create = true, sync}: StateOptions): Attachment {
  const lock = new WriterLock(root, {create})
  try {
    if (lock.isNew) createEmpty(lock, name)
    requireBackend(lock, name)
    const {backend, catalog} = openData(lock.dataDirectory, {mode: 'write', sync})
    const close = (): void => {
      try {
        backend.close()
      } finally {
        lock.release()
      }
    }
    return {backend, catalog, root, close}
  } catch (error) {
    lock.release()
    throw error
  }
}

function createEmpty(lock: WriterLock, name: string | undefined): void {
  const backend = buildData(lock.draftDirectory, fileBackendNamed(name))
  try {
    inTransaction(backend, () => writeHeader(backend, []))
  } finally {
    backend.close()
  }
  lock.publish()
}
