import {renameSync, rmSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {isJsonObject} from '../../../model/json.js'
import type {Location} from '../../../model/location.js'
import type {StateMetrics} from '../../../model/metrics.js'
import {WORK_DIRECTORY} from '../../../model/storage.js'
import {rootOf} from './directory.js'
import {METRICS_FILE} from './names.js'
import {tried} from '../../../model/errors.js'

const VERSION = 1
const INTERVAL_MS = 1000
/** Older figures are those of a writer that was killed, or has hung. */
const FRESH_MS = 10_000

export type PublishedMetrics = StateMetrics & {readonly pid: number; readonly publishedAt: number}

const publishers = new Map<string, MetricsPublisher>()

/** Keeps a small file up to date for other processes. It is never synced, and failing to write it stops nothing. */
export class MetricsPublisher {
  checkpointMs: number | undefined
  private readonly file: string
  private readonly timer = setInterval(() => this.publish(), INTERVAL_MS).unref()
  private due = performance.now() + INTERVAL_MS

  constructor(
    private readonly root: string,
    private readonly read: () => StateMetrics,
  ) {
    this.file = join(root, WORK_DIRECTORY, METRICS_FILE)
    publishers.set(root, this)
  }

  /** For a program so busy that timers never run. */
  publishIfDue(now: number): void {
    if (now >= this.due) this.publish()
  }

  close(): void {
    clearInterval(this.timer)
    publishers.delete(this.root)
    tried(() => rmSync(this.file, {force: true}))
  }

  private publish(): void {
    this.due = performance.now() + INTERVAL_MS
    const text = JSON.stringify({version: VERSION, pid: process.pid, publishedAt: Date.now(), ...this.read()})
    tried(() => {
      writeFileSync(`${this.file}.new`, text)
      renameSync(`${this.file}.new`, this.file)
    })
  }
}

/** Adds a checkpoint's duration to the figures of a location, if this process is writing it. */
export function noteCheckpoint(address: string, milliseconds: number): void {
  tried(() => {
    const publisher = publishers.get(rootOf(address))
    if (publisher) publisher.checkpointMs = Math.round(milliseconds)
  })
}

/** Undefined unless a program is writing the location now. */
export async function readPublishedMetrics(root: Location): Promise<PublishedMetrics | undefined> {
  if (root.localPath === undefined) return undefined
  try {
    const found: unknown = JSON.parse((await root.child(`${WORK_DIRECTORY}/${METRICS_FILE}`).read()).toString())
    if (!isJsonObject(found) || found.version !== VERSION || !Array.isArray(found.stores)) return undefined
    const isFresh = Math.abs(Date.now() - Number(found.publishedAt)) < FRESH_MS
    const isWhole = found.stores.every((store) => isJsonObject(store) && isJsonObject(store.operations))
    return isFresh && isWhole ? (found as unknown as PublishedMetrics) : undefined
  } catch {
    return undefined
  }
}
