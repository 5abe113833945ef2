import {join} from 'node:path'
import type {Appender, FileBuilder} from '../../../../../backends/backend.js'
import {FILE_BACKENDS, type FileBackend, type FileBackendName} from '../../../../../backends/file-backends.js'
import type {Split} from '../../../../model/table.js'
import {forcedSplitBytes} from '../../../../system/threads/index.js'
import {buildData} from '../directory.js'
import type {Limits} from '../format/row-rules.js'
import type {LoadTarget} from './bulk-load.js'

const SPLIT_BYTES = 4 << 20

/** A data directory that nobody reads yet. Its tables are appended in order of space, and its catalog comes last. */
export class NewFile implements LoadTarget, Appender {
  readonly limits: Limits
  readonly appender = this
  /** Of the keys and values. */
  bytes = 0
  private readonly builder: FileBuilder
  /** By space. */
  private readonly splits = new Map<number, {from?: Buffer; before?: Buffer; rows: number}[]>()
  private readonly splitBytes = forcedSplitBytes() ?? SPLIT_BYTES
  private latest = {space: -1, endsAt: 0, split: {rows: 0}}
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
    this.builder = FILE_BACKENDS[name].fill(this.file)
  }

  append(space: number, row: DataView, keyStart: number, valueStart: number, valueEnd: number): void {
    if (space !== this.latest.space || this.bytes >= this.latest.endsAt)
      this.startSplit(space, new Uint8Array(row.buffer, row.byteOffset + keyStart, valueStart - keyStart))
    this.latest.split.rows++
    this.bytes += valueEnd - keyStart
    this.builder.append(space, row, keyStart, valueStart, valueEnd)
  }

  /** They cover every key, whether or not it was written. */
  splitsOf(space: number): readonly Split[] {
    return this.splits.get(space) ?? [{rows: 0}]
  }

  /** Ends the appending, and opens the file with its backend. */
  async open(): Promise<FileBackend> {
    this.builder.finish()
    await (this.closing = this.builder.close())
    return FILE_BACKENDS[this.name].open(this.file, {mode: 'build'})
  }

  /** For after a failure, which is the one to report. */
  async close(): Promise<void> {
    await (this.closing ??= this.builder.close()).catch(() => {})
  }

  private startSplit(space: number, key: Uint8Array): void {
    const splits = this.splits.get(space) ?? []
    const previous = splits.at(-1)
    if (previous) previous.before = Buffer.from(key)
    splits.push({from: previous?.before, rows: 0})
    this.splits.set(space, splits)
    this.latest = {space, endsAt: this.bytes + this.splitBytes, split: splits.at(-1)!}
  }
}
