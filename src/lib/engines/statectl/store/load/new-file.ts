import {join} from 'node:path'
import type {FileBuilder} from '../../../../../backends/backend.js'
import {FILE_BACKENDS, type FileBackend, type FileBackendName} from '../../../../../backends/file-backends.js'
import {buildData} from '../directory.js'
import type {Limits} from '../format/row-rules.js'
import type {LoadTarget} from './bulk-load.js'

/** A data directory that nobody reads yet. Its tables are appended in order of space, and its catalog comes last. */
export class NewFile implements LoadTarget {
  readonly limits: Limits
  readonly appender: FileBuilder
  private readonly file: string
  private closing: Promise<void> | undefined

  constructor(
    readonly directory: string,
    private readonly name: FileBackendName,
  ) {
    const empty = buildData(directory, name)
    empty.close()
    this.limits = {name, maxKeyBytes: empty.maxKeyBytes}
    this.file = join(directory, FILE_BACKENDS[name].file)
    this.appender = FILE_BACKENDS[name].fill(this.file)
  }

  /** Ends the appending, and opens the file with its backend. */
  async open(): Promise<FileBackend> {
    this.appender.finish()
    await (this.closing = this.appender.close())
    return FILE_BACKENDS[this.name].open(this.file, {mode: 'build'})
  }

  /** For after a failure, which is the one to report. */
  async close(): Promise<void> {
    await (this.closing ??= this.appender.close()).catch(() => {})
  }
}
