import {fileBackendNamed} from '../../../../../backends/file-backends.js'
import type {Edit} from '../../../../model/change.js'
import {refused} from '../../../../model/errors.js'
import {tableName, type TableDescription} from '../../../../model/table.js'
import type {Transaction} from '../../../../model/transaction.js'
import type {HoldContext} from '../../../../model/writer.js'
import type {State} from '../api.js'
import {buildData, openData, requireBackend, type OpenData, type WriterLock} from '../directory.js'
import {
  describeEntry,
  mergeOffsets,
  newEntry,
  nextSpace,
  NO_STORES,
  SPACES_PER_TABLE,
  tableKey,
  writeEntry,
  writeHeader,
  type CatalogEntry,
} from '../format/catalog.js'
import {stateOn} from '../state.js'
import {TableLoader} from '../table-loader.js'
import {applyEdit} from './apply.js'

/** Records go straight to the backend, so memory stays flat. A new location appears only at the commit. */
export function beginTransaction(lock: WriterLock, edit: Edit, context: HoldContext): Transaction {
  const {isNew} = lock
  if (!isNew) requireBackend(lock, edit.backend)
  const {backend, catalog}: OpenData = isNew
    ? {
        backend: buildData(lock.draftDirectory, fileBackendNamed(edit.backend ?? edit.defaultBackend)),
        catalog: NO_STORES,
      }
    : openData(lock.dataDirectory, {mode: 'write'}, {checksAll: true})
  const existing = new Map(catalog.entries.map((entry) => [tableKey(entry), entry]))
  const loaders = new Map<string, TableLoader>()
  let freeSpace = nextSpace(catalog.entries)
  let state: State | undefined
  let isOpen = true
  const close = (): void => {
    if (isOpen) backend.close()
    isOpen = false
  }
  context.onRelease(() => (state ? state.close() : close()))

  function entryFor(table: TableDescription): CatalogEntry {
    const entry = existing.get(tableKey(table))
    if (!entry) return newEntry(table, (freeSpace += SPACES_PER_TABLE) - SPACES_PER_TABLE)
    if (entry.kind === table.kind) return {...entry, offsets: mergeOffsets(entry.offsets, table.offsets ?? [])}
    throw refused(`${tableName(entry)} is a ${entry.kind} store, not a ${table.kind} one`, 'Use another store.')
  }

  return {
    backend: backend.name,
    tables: catalog.entries.map(describeEntry),
    load(table) {
      if (loaders.size === 0) backend.begin()
      const loader = loaders.get(tableKey(table)) ?? new TableLoader(backend, entryFor(table), 'replace')
      loaders.set(tableKey(table), loader)
      return loader
    },
    apply: (table, record) => applyEdit((state ??= stateOn({backend, catalog, close}, {})), table, record),
    async commit() {
      state?.commit()
      if (loaders.size === 0) return
      writeHeader(backend, catalog.offsets)
      for (const loader of loaders.values()) writeEntry(backend, loader.entry)
      backend.commit()
      close()
      if (isNew) lock.publish()
    },
  }
}
