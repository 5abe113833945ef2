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
export function temporaryDirectory(): TemporaryDirectory {
  const path = makeDirectory()
  watcher?.(path)
  const remove = (): void => {
    process.off('exit', remove)
    rmSync(path, {recursive: true, force: true})
  }
  process.on('exit', remove)
  return {path, remove}
}

function makeDirectory(): string {
  try {
    return mkdtempSync(join(tmpdir(), 'statectl-'))
  } catch (cause) {
    const {message} = systemFailure('make a temporary directory in', tmpdir(), cause)
    throw new StatectlError('IO', message, {hint: 'Set TMPDIR to a writable directory with free space.', cause})
  }
}
