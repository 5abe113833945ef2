import {createHash} from 'node:crypto'
import {readdirSync, readFileSync, realpathSync, statSync} from 'node:fs'
import {rm, rmdir} from 'node:fs/promises'
import {dirname, join, relative, resolve} from 'node:path'
import {refused} from '../../model/errors.js'
import {stringifyJson} from '../../model/json.js'
import {staysInside} from '../../model/location.js'
import {WORK_DIRECTORY} from '../../model/storage.js'
import type {Job} from '../../model/writer.js'
import {makeOwnedDirectory, syncPath, writeFileDurably} from '../../system/durable.js'
import {nearestExisting} from '../../system/free-space.js'
import {statsOf} from '../../system/local-tree.js'
import type {Move} from './exchange.js'
import {JOURNAL_FILE, JOURNAL_VERSION, parseJournal, type Journal, type JournalItem} from './journal.js'
import {MARKER_PREFIX} from './stamp.js'

/** A job's directory under `.statectl/`, and its journal. */
export class Workspace {
  readonly top: string
  readonly directory: string
  journal: Journal

  constructor({top, operation, subject}: Job) {
    const readable = `${operation}-${subject}`.replace(/[^\w.-]+/g, '-').slice(0, 120)
    const unique = createHash('sha256').update(`${operation}\0${subject}`).digest('hex').slice(0, 8)
    this.top = resolve(top)
    this.directory = join(this.top, WORK_DIRECTORY, `${readable}-${unique}`)
    const file = join(this.directory, JOURNAL_FILE)
    if (statsOf(file)) this.requireInside(file)
    this.journal = statsOf(file)
      ? parseJournal(readFileSync(file), file)
      : {version: JOURNAL_VERSION, operation, subject, unfinished: null, items: []}
  }

  /** The path from the top. Refuses one that a rename from here could not reach, or that a link leads out of the tree. */
  requireInside(path: string): string {
    const fromTop = relative(this.top, path)
    if (!staysInside(fromTop)) throw refused(`${path} is not inside ${this.top}`)
    if (!statsOf(this.top)) return fromTop
    const existing = nearestExisting(path)
    const hint = 'Point at the real directory, or work on a copy.'
    if (realpathSync(existing) !== join(realpathSync(this.top), relative(this.top, existing))) {
      throw refused(`${path} is reached through a symbolic link, so it cannot be replaced from ${this.top}`, hint)
    }
    // Only directories are compared: an overlay file system gives a file the device of its layer.
    const directory = statSync(existing).isDirectory() ? existing : dirname(existing)
    if (statSync(directory).dev !== statSync(this.top).dev) {
      throw refused(`${path} is on another file system than ${this.top}, so it cannot be replaced in one step`, hint)
    }
    return fromTop
  }

  slotPath(slot: string, name: 'new' | 'old' | 'undone'): string {
    return join(this.directory, slot, name)
  }

  moveOf(item: JournalItem): Move {
    const isRevert = item.state === 'reverting'
    const [target, ...withdraw] = [item.target, ...item.withdraw].map((path) => join(this.top, path))
    const incoming = this.slotPath(item.slot, isRevert ? 'old' : 'new')
    for (const path of [incoming, target, ...withdraw]) this.requireInside(path)
    return {
      incoming,
      target,
      outgoing: this.slotPath(item.slot, isRevert ? 'undone' : 'old'),
      marker: `${MARKER_PREFIX}${item.slot}${isRevert ? '-back' : ''}`,
      withdraw,
      vouchedFor: [item.oldStamp, item.newStamp, ...(item.revertingFrom ? [item.revertingFrom] : [])],
    }
  }

  async record(change: Partial<Pick<Journal, 'unfinished' | 'items'>>): Promise<void> {
    const journal = {...this.journal, ...change}
    const file = join(this.directory, JOURNAL_FILE)
    this.requireInside(file)
    makeOwnedDirectory(this.directory, this.top)
    await writeFileDurably(file, `${stringifyJson(journal, '  ')}\n`)
    this.journal = journal
  }

  /** Deletes whatever the journal does not list. */
  async sweep(): Promise<void> {
    if (!statsOf(this.directory)) return
    this.requireInside(this.directory)
    const listed = new Set([JOURNAL_FILE, ...this.journal.items.map(({slot}) => slot)])
    for (const name of readdirSync(this.directory)) {
      if (!listed.has(name)) await rm(join(this.directory, name), {recursive: true, force: true})
    }
  }

  /** Ends a run. With nothing kept, no trace of the job remains. */
  async conclude(unfinished: Journal['unfinished'] = null): Promise<void> {
    await this.sweep()
    if (this.journal.items.length > 0) {
      if (this.journal.unfinished !== unfinished) await this.record({unfinished})
    } else if (statsOf(this.directory)) {
      await rm(this.directory, {recursive: true, force: true})
      await syncPath(dirname(this.directory))
      this.journal = {...this.journal, unfinished: null}
    }
    await rmdir(dirname(this.directory)).catch(() => {})
  }
}
