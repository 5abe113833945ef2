import {closeSync, fdatasync, openSync, readSync, writeSync} from 'node:fs'
import {promisify} from 'node:util'
import {viewOf} from '../lib/model/bytes.js'
import {namingFile} from '../lib/model/errors.js'

const WRITE_BYTES = 1 << 20
const SYNC_BYTES = 16 << 20

/** Adds pages to the end of a file that nobody else has open. They are numbered from 0. */
export class PageFile {
  private readonly descriptor: number
  private readonly held = Buffer.allocUnsafeSlow(WRITE_BYTES)
  private heldBytes = 0
  private unsyncedBytes = 0
  private syncing: Promise<void> | undefined
  private failure: unknown

  constructor(
    private readonly file: string,
    private readonly pageBytes: number,
    /** The number of the next page. */
    public count: number,
  ) {
    this.descriptor = openSync(file, 'r+')
  }

  /** Returns the page's number. */
  add(page: Buffer): number {
    if (this.heldBytes === WRITE_BYTES) this.flush()
    this.held.set(page, this.heldBytes)
    this.heldBytes += this.pageBytes
    return this.count++
  }

  /** Changes one of the pages that the file began with. */
  edit(number: number, change: (page: Buffer, view: DataView) => void): void {
    const page = Buffer.alloc(this.pageBytes)
    readSync(this.descriptor, page, 0, page.length, number * this.pageBytes)
    change(page, viewOf(page))
    this.write(page, number * this.pageBytes)
  }

  flush(): void {
    this.write(this.held.subarray(0, this.heldBytes), this.count * this.pageBytes - this.heldBytes)
    this.unsyncedBytes += this.heldBytes
    this.heldBytes = 0
    if (this.unsyncedBytes < SYNC_BYTES || this.syncing) return
    // The disk then works while pages are made, and the sync that counts finds little left to do.
    this.unsyncedBytes = 0
    this.syncing = promisify(fdatasync)(this.descriptor)
      .catch((error: unknown) => void (this.failure ??= error))
      .finally(() => (this.syncing = undefined))
  }

  /** Throws if a sync failed, which a later one would not report again. */
  async close(): Promise<void> {
    await this.syncing
    closeSync(this.descriptor)
    if (this.failure) namingFile(this.file)(this.failure)
  }

  private write(bytes: Buffer, position: number): void {
    try {
      for (let at = 0; at < bytes.length;) at += writeSync(this.descriptor, bytes, at, bytes.length - at, position + at)
    } catch (error) {
      namingFile(this.file)(error)
    }
  }
}
