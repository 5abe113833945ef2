import {storageSettingsIn, type StorageSettings} from '../../backends/storage/settings.js'
import {silentContext, type Context} from '../model/context.js'
import {toStatectlError, usage} from '../model/errors.js'
import {noteCheckpoint} from '../engines/statectl/store/published-metrics.js'
import type {LocationOptions, OpenedLocation} from './reading.js'

// The package's public functions. They load their work on first use, so a program that only opens stores starts sooner.

export interface CheckpointOptions extends StorageSettings {
  readonly signal?: AbortSignal
}

export interface CreatedCheckpoint {
  readonly id: string
  /** `ROOT@ID`. */
  readonly location: string
  readonly bytes: number
  readonly uploadedBytes: number
  readonly warnings: readonly string[]
}

export interface RestoredCheckpoint {
  readonly id: string
  readonly location: string
  /** Epoch milliseconds. */
  readonly createdAt: number
  readonly warnings: readonly string[]
}

/** Checkpoints what is committed in the directory `source`, which may be open for writing meanwhile. */
export function createCheckpoint(
  source: string,
  root: string,
  {signal, keepLast, ...options}: CheckpointOptions & {readonly keepLast?: number} = {},
): Promise<CreatedCheckpoint> {
  return withWarnings(signal, async (context) => {
    if (keepLast !== undefined && !(Number.isInteger(keepLast) && keepLast > 0))
      throw usage('keepLast is a whole number from 1')
    const operation = await import('../operations/checkpoints/create.js')
    const startedAt = performance.now()
    const {id, location, bytes, uploadedBytes} = await operation.createCheckpoint(
      source,
      root,
      storageSettingsIn(options),
      {keepLast},
      context,
    )
    noteCheckpoint(source, performance.now() - startedAt)
    return {id, location, bytes, uploadedBytes}
  })
}

/** `checkpoint` is `ROOT@ID`, or a root for its latest. State in `destination` is replaced only with `force`. */
export function restoreCheckpoint(
  checkpoint: string,
  destination: string,
  {
    signal,
    force,
    backend,
    ...options
  }: CheckpointOptions & {readonly force?: boolean; readonly backend?: 'sqlite' | 'mmap'} = {},
): Promise<RestoredCheckpoint> {
  return withWarnings(signal, async (context) => {
    const operation = await import('../operations/checkpoints/restore.js')
    const {id, location, createdAt} = await operation.restoreCheckpoint(
      checkpoint,
      destination,
      storageSettingsIn(options),
      {force, backend},
      context,
    )
    return {id, location, createdAt: createdAt!}
  })
}

/** Opens, to read, any address that the command line takes. */
export async function openLocation(address: string, options: LocationOptions = {}): Promise<OpenedLocation> {
  try {
    return await (await import('./opened-location.js')).openLocation(address, options)
  } catch (error) {
    throw toStatectlError(error)
  }
}

async function withWarnings<T>(
  signal: AbortSignal | undefined,
  work: (context: Context) => Promise<T>,
): Promise<T & {warnings: string[]}> {
  const warnings = new Set<string>()
  try {
    const result = await work({...silentContext(signal), warn: (message) => void warnings.add(message)})
    return {...result, warnings: [...warnings]}
  } catch (error) {
    throw toStatectlError(error)
  }
}
