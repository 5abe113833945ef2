import {resolve} from 'node:path'
import {pathToFileURL} from 'node:url'
import type {Backend} from '../../../backends/backend.js'
import {EMPTY} from '../../model/bytes.js'
import {messageOf, StatectlError} from '../../model/errors.js'
import type {BackendOptions} from './subject.js'

const METHODS = ['get', 'scan', 'begin', 'put', 'delete', 'commit', 'rollback', 'close'] as const

/** The module's default export is a class, or a function that returns a backend or a promise of one. */
export async function openCustomBackend(path: string, options: BackendOptions): Promise<Backend> {
  const {default: make} = (await import(pathToFileURL(resolve(path)).href).catch((error: unknown) => {
    throw notABackend(path, `it did not load: ${messageOf(error)}`)
  })) as {default?: unknown}
  if (typeof make !== 'function') throw notABackend(path, 'its default export is not a function or a class')

  const isClass = /^class\b/.test(make.toString())
  const made: unknown = await (isClass ? Reflect.construct(make, [options]) : Reflect.apply(make, undefined, [options]))
  const backend = (made ?? {}) as Backend
  const missing: string[] = METHODS.filter((method) => typeof backend[method] !== 'function')
  if (typeof backend.maxKeyBytes !== 'number') missing.push('maxKeyBytes')
  if (missing.length > 0) throw notABackend(path, `what it made lacks ${missing.join(', ')}`)
  if (backend.get(0, EMPTY) instanceof Promise) throw notABackend(path, 'its methods must be synchronous')
  return backend
}

function notABackend(path: string, reason: string): StatectlError {
  const hint =
    'The default export takes {directory, sync} and returns a Backend: see "Custom backends" in docs/bench.md.'
  return new StatectlError('BAD_INPUT', `${path} does not work as a backend: ${reason}`, {hint, file: path})
}
