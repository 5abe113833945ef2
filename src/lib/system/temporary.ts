import {mkdtempSync, rmSync} from 'node:fs'
import {tmpdir} from 'node:os'
import {join} from 'node:path'
import {StatectlError, systemFailure} from '../model/errors.js'

export interface TemporaryDirectory {
  readonly path: string
  remove(): void
}

let watcher: ((path: string) => void) | undefined

/** For a worker thread, whose directories the main thread must remove when the process exits. */
export function watchTemporaryDirectories(onMade: (path: string) => void): void {
  watcher = onMade
}

/** A private directory that also goes when the process exits, as it does at once on Ctrl-C or a closed pipe. */
export function temporaryDirectory(parent = tmpdir()): TemporaryDirectory {
  const path = makeDirectory(parent)
  watcher?.(path)
  const remove = (): void => {
    process.off('exit', remove)
    rmSync(path, {recursive: true, force: true})
  }
  process.on('exit', remove)
  return {path, remove}
}

function makeDirectory(parent: string): string {
  try {
    return mkdtempSync(join(parent, 'statectl-'))
  } catch (cause) {
    const failure = systemFailure('make a temporary directory in', parent, cause)
    if (parent !== tmpdir()) throw failure
    throw new StatectlError('IO', failure.message, {hint: 'Set TMPDIR to a writable directory with free space.', cause})
  }
}
