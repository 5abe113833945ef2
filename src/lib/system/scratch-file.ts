import {closeSync, openSync, readSync, writeFileSync} from 'node:fs'
import {tmpdir} from 'node:os'
import {join} from 'node:path'
import {systemFailure} from '../model/errors.js'
import {temporaryDirectory} from './temporary.js'

/** A temporary file that is unlinked at once, so that no kill can leave someone's data behind. */
export class ScratchFile {
  bytes = 0
  private readonly descriptor: number

  constructor(private readonly parent = tmpdir()) {
    const directory = temporaryDirectory(parent)
    try {
      this.descriptor = openSync(join(directory.path, 'scratch'), 'w+', 0o600)
    } finally {
      directory.remove()
    }
  }

  /** Returns where the data starts. */
  append(data: Uint8Array): number {
    naming('write', this.parent, () => writeFileSync(this.descriptor, data))
    return (this.bytes += data.length) - data.length
  }

  read(offset: number, length: number, into: Buffer = Buffer.allocUnsafe(length)): Buffer {
    for (let filled = 0; filled < length;) {
      const count = naming('read', this.parent, () =>
        readSync(this.descriptor, into, filled, length - filled, offset + filled),
      )
      if (count === 0) throw new RangeError('A read went past the end of a temporary file')
      filled += count
    }
    return into
  }

  close(): void {
    closeSync(this.descriptor)
  }
}

function naming<T>(action: string, parent: string, work: () => T): T {
  try {
    return work()
  } catch (error) {
    throw systemFailure(action, `a temporary file in ${parent}`, error)
  }
}
