import {closeSync, openSync, readSync, writeFileSync} from 'node:fs'
import {tmpdir} from 'node:os'
import {join} from 'node:path'
import {StatectlError, systemFailure} from '../../model/errors.js'
import {temporaryDirectory} from '../temporary.js'

/** A temporary file that is unlinked at once, so that no kill can leave someone's data behind. */
export class ScratchFile {
  size = 0
  private readonly file: number

  constructor() {
    const directory = temporaryDirectory()
    try {
      this.file = attempt('create', () => openSync(join(directory.path, 'runs'), 'w+', 0o600))
    } finally {
      directory.remove()
    }
  }

  append(bytes: Buffer): void {
    attempt('write', () => writeFileSync(this.file, bytes))
    this.size += bytes.length
  }

  /** Fills `target`. */
  read(target: Buffer, position: number): void {
    for (let filled = 0; filled < target.length;) {
      const count = attempt('read', () => readSync(this.file, target.subarray(filled), {position: position + filled}))
      if (count === 0) throw new StatectlError('IO', `A temporary file in ${tmpdir()} is shorter than it was written`)
      filled += count
    }
  }

  close(): void {
    closeSync(this.file)
  }
}

function attempt<T>(action: string, work: () => T): T {
  try {
    return work()
  } catch (cause) {
    const {code, message} = systemFailure(action, `a temporary file in ${tmpdir()}`, cause)
    throw new StatectlError(code, message, {hint: 'Set TMPDIR to a writable directory with free space.', cause})
  }
}
