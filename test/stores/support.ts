import {onTestFinished} from 'vitest'
import {memoryBackend, openState, type StateOptions} from '../../src/index.js'
import {toBatches} from '../../src/lib/model/batch-builder.js'
import {silentContext} from '../../src/lib/model/context.js'
import type {StateRecord} from '../../src/lib/model/records.js'
import type {TableDescription} from '../../src/lib/model/table.js'
import {storeAt} from '../../src/lib/operations/open/writable.js'
import {transact} from '../../src/lib/rewrite/driver.js'
import {scratchDirectory} from '../support/files.js'

export const FILE_BACKENDS = ['sqlite', 'mmap'] as const
export const BACKENDS = ['memory', ...FILE_BACKENDS] as const
export type BackendName = (typeof BACKENDS)[number]

/** A new location, and a way to open it again and again. Whatever is open is closed when the test ends. */
export function newLocation(backend: BackendName, options: StateOptions = {}) {
  const path = scratchDirectory()
  const memory = memoryBackend()
  const open = (more: StateOptions = {}) => {
    const state =
      backend === 'memory'
        ? openState(memory, {...options, ...more})
        : openState(path, {backend, sync: false, ...options, ...more})
    onTestFinished(() => state.close())
    return state
  }
  return {path, open}
}

/** Loads records as `import` does, and returns what each table took. */
export async function load(path: string, tables: [Partial<TableDescription>, StateRecord[]][], backend?: string) {
  return transact(await storeAt(path), {action: 'edit', creates: true, backend}, silentContext(), (transaction) =>
    tables.map(([table, records]) => {
      const sink = transaction.load({store: 's', partition: 0, kind: 'key-value', ...table})
      for (const batch of toBatches(records)) sink.write(batch)
      return sink
    }),
  )
}

/** Buffers as Latin-1 text, and iterators as arrays, so that answers compare as plain data. */
export function plain(value: unknown): unknown {
  if (Buffer.isBuffer(value)) return value.toString('latin1')
  if (typeof value !== 'object' || value === null) return value
  if (Symbol.iterator in value) return Array.from(value as Iterable<unknown>, plain)
  return Object.fromEntries(Object.entries(value).map(([field, item]) => [field, plain(item)]))
}
