import {accessSync, chmodSync, constants, copyFileSync, existsSync, statSync} from 'node:fs'
import {join} from 'node:path'
import {FILE_BACKENDS, type FileBackendName} from '../../../../backends/file-backends.js'
import {StatectlError} from '../../../model/errors.js'
import {temporaryDirectory, type TemporaryDirectory} from '../../../system/temporary.js'
import {backendOf, openData, type OpenData} from './directory.js'
import {FORMAT_FILE} from './names.js'
import {isWritable} from '../../../system/permissions.js'

const ATTEMPTS = 5

/** A fixed view of the committed data, which never holds a writer up. */
export interface DataView extends OpenData {
  /** Set where the files are read in place, and equal for two views of the same ones. */
  readonly identity?: string
  readonly close: () => void
}

export function durableFiles(backend: FileBackendName): string[] {
  return [FORMAT_FILE, FILE_BACKENDS[backend].file, ...FILE_BACKENDS[backend].logs]
}

export function viewData(dataDirectory: string): DataView {
  const backend = backendOf(dataDirectory)
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    const view = canReadInPlace(dataDirectory, backend) ? viewInPlace(dataDirectory) : viewCopy(dataDirectory, backend)
    if (view) return view
  }
  throw new StatectlError('IN_USE', `${dataDirectory} kept changing while it was being read`, {
    hint: 'Run as a user who may write there, so that the writer can see this reader.',
  })
}

/** The copy goes when the view is closed. */
export function viewOwnCopy(copy: TemporaryDirectory): DataView {
  const data = openData(copy.path, {mode: 'read'})
  const close = (): void => {
    data.backend.close()
    copy.remove()
  }
  return {...data, close}
}

/**
 * Both libraries have a reader use side files, and make those that are missing. LMDB would leave its own behind.
 * SQLite removes its own, but meanwhile they would keep the writer out, unless they are its owner's or made by root.
 */
function canReadInPlace(dataDirectory: string, backend: FileBackendName): boolean {
  const {file, logs, readerFile} = FILE_BACKENDS[backend]
  const data = join(dataDirectory, file)
  // Opening it says that it is missing.
  if (!existsSync(data)) return true
  accessSync(data, constants.R_OK)
  const [hasReaders, hasLog] = [[readerFile], logs].map((names) =>
    names.some((name) => existsSync(join(dataDirectory, name))),
  )
  if (logs.length === 0) return isWritable(join(dataDirectory, readerFile))
  if (hasLog) return hasReaders
  return [0, statSync(data).uid].includes(process.geteuid?.() ?? 0) && isWritable(dataDirectory) && isWritable(data)
}

/** Undefined if the directory was exchanged meanwhile, when the files opened may belong to different stores. */
function viewInPlace(dataDirectory: string): DataView | undefined {
  const inode = statSync(dataDirectory).ino
  const wasExchanged = (): boolean => statSync(dataDirectory).ino !== inode
  try {
    const data = openData(dataDirectory, {mode: 'read'})
    if (!wasExchanged()) return {...data, identity: `inode ${inode}`, close: () => data.backend.close()}
    data.backend.close()
  } catch (error) {
    if (!wasExchanged()) throw error
  }
  return undefined
}

/** Undefined if a file changed while it was being copied. */
function viewCopy(dataDirectory: string, backend: FileBackendName): DataView | undefined {
  const state = (): string =>
    durableFiles(backend)
      .map((name) => statSync(join(dataDirectory, name), {throwIfNoEntry: false}))
      .map((stats) => `${stats?.ino}:${stats?.size}:${stats?.mtimeMs}`)
      .join()
  const before = state()
  const copy = temporaryDirectory()
  const directory = copy.path
  try {
    for (const name of durableFiles(backend).filter((name) => existsSync(join(dataDirectory, name)))) {
      copyFileSync(join(dataDirectory, name), join(directory, name), constants.COPYFILE_FICLONE)
      chmodSync(join(directory, name), 0o600)
    }
    if (state() === before) return viewOwnCopy(copy)
    copy.remove()
    return undefined
  } catch (error) {
    copy.remove()
    throw renamed(error, directory, dataDirectory)
  }
}

/** Makes an error about a copy name the original. */
export function renamed(error: unknown, copy: string, original: string): unknown {
  if (!(error instanceof StatectlError)) return error
  const {code, message, hint, file} = error
  return new StatectlError(code, message.replace(copy, original), {hint, file: file?.replace(copy, original)})
}
