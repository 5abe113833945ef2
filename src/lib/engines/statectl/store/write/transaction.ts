import {appenderOn} from '../../../../../backends/backend.js'
import {fileBackendNamed, type FileBackend} from '../../../../../backends/file-backends.js'
import type {Edit} from '../../../../model/change.js'
import {notFound, refused} from '../../../../model/errors.js'
import {tableName, type TableDescription} from '../../../../model/table.js'
import type {Transaction} from '../../../../model/transaction.js'
import type {HoldContext} from '../../../../model/writer.js'
import type {State} from '../api.js'
import {openData, requireBackend, type WriterLock} from '../directory.js'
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
import {BulkLoad} from '../load/bulk-load.js'
import {NewFile} from '../load/new-file.js'
import type {TableLoader} from '../load/table-loader.js'
import {stateOn} from '../state.js'
import {applyEdit} from './apply.js'

/** Loaded records wait in a sort, so memory stays flat. A new location appears only at the commit. */
export function beginTransaction(lock: WriterLock, edit: Edit, context: HoldContext): Transaction {
  const draft = lock.isNew
    ? new NewFile(lock.draftDirectory, fileBackendNamed(edit.backend ?? edit.defaultBackend))
    : undefined
  if (draft) context.onRelease(() => draft.close())
  else requireBackend(lock, edit.backend)
  const data = draft ? undefined : openData(lock.dataDirectory, {mode: 'write'}, {checksAll: true})
  const catalog = data?.catalog ?? NO_STORES
  let backend = data?.backend
  const existing = new Map(catalog.entries.map((entry) => [tableKey(entry), entry]))
  const loaders = new Map<string, TableLoader>()
  const target = draft ?? {
    limits: backend!,
    appender: appenderOn(backend!),
    keyspace: backend,
    directory: lock.workDirectory,
  }
  const load = new BulkLoad(target, context)
  let freeSpace = nextSpace(catalog.entries)
  let state: State | undefined
  let flushing: Promise<FileBackend> | undefined
  const close = (): void => {
    load.close()
    backend?.close()
    backend = undefined
  }
  context.onRelease(() => (state ? state.close() : close()))

  async function flush(): Promise<FileBackend> {
    backend?.begin()
    await load.finish()
    if (draft) (backend = await draft.open()).begin()
    return backend!
  }

  function entryFor(table: TableDescription): CatalogEntry {
    const entry = existing.get(tableKey(table))
    if (!entry) return newEntry(table, (freeSpace += SPACES_PER_TABLE) - SPACES_PER_TABLE)
    if (entry.kind === table.kind) return {...entry, offsets: mergeOffsets(entry.offsets, table.offsets ?? [])}
    throw refused(`${tableName(entry)} is a ${entry.kind} store, not a ${table.kind} one`, 'Use another store.')
  }

  return {
    backend: target.limits.name,
    tables: catalog.entries.map(describeEntry),
    load(table) {
      const loader = loaders.get(tableKey(table)) ?? load.add(entryFor(table), 'replace')
      loaders.set(tableKey(table), loader)
      return loader
    },
    flush: async () => void (await (flushing ??= flush())),
    apply(table, record) {
      if (!data) throw notFound(`${lock.root} holds no store`)
      state ??= stateOn({...data, close}, {})
      // Uncommitted writes wait in memory.
      if (state.needsCommit && !edit.dryRun) state.commit()
      return applyEdit(state, table, record)
    },
    async commit() {
      state?.commit()
      if (loaders.size === 0) return
      const written = await (flushing ??= flush())
      context.signal.throwIfAborted()
      writeHeader(written, catalog.offsets)
      for (const loader of loaders.values()) writeEntry(written, loader.entry)
      written.commit()
      close()
      if (draft) lock.publish()
    },
  }
}
