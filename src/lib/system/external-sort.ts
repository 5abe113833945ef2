import {closeSync, openSync, readSync, writeFileSync} from 'node:fs'
import {tmpdir} from 'node:os'
import {join} from 'node:path'
import {deserialize, serialize} from 'node:v8'
import {compareText} from '../model/collections.js'
import {systemFailure} from '../model/errors.js'
import {temporaryDirectory} from './temporary.js'

/** Plain data that survives structured cloning. */
export interface Sortable {
  readonly id: string
  /** About how much memory it takes. */
  readonly bytes: number
}

const FRAME_BYTES = 64 << 10

/** Sorts by `id`, stably, in bounded memory: full runs go to a temporary file, and are merged as they are read. */
export class ExternalSort<Item extends Sortable> {
  private items: Item[] = []
  private heldBytes = 0
  private file: number | undefined
  private fileBytes = 0
  /** For each run, where its frames lie in the file. */
  private readonly runs: {offset: number; length: number}[][] = []

  constructor(private readonly memoryBytes = 16 << 20) {}

  add(item: Item): void {
    this.items.push(item)
    this.heldBytes += item.bytes
    if (this.heldBytes >= this.memoryBytes) this.spill()
  }

  /** May be called again, for another pass. */
  sorted(): Iterator<Item, void> {
    let sources = [...this.runs.map((run) => this.read(run)), this.sortedItems().values()]
    while (sources.length > 1) {
      const level = sources
      sources = level.flatMap((source, index) => (index % 2 ? [] : [mergeTwo(source, level[index + 1] ?? [].values())]))
    }
    return sources[0]
  }

  close(): void {
    if (this.file !== undefined) closeSync(this.file)
    this.file = undefined
  }

  private sortedItems(): Item[] {
    return this.items.sort((a, b) => compareText(a.id, b.id))
  }

  /** Moves what is in memory to the file, as for a sort that must wait beside many others. */
  spill(): void {
    if (this.items.length === 0) return
    const file = (this.file ??= openNamelessFile())
    const run = this.sortedItems()
    this.items = []
    this.heldBytes = 0
    const frames = []
    for (let start = 0, end = 0; start < run.length; start = end) {
      for (let bytes = 0; end < run.length && bytes < FRAME_BYTES; end++) bytes += run[end].bytes
      const frame = serialize(run.slice(start, end))
      onScratchFile('write', () => writeFileSync(file, frame))
      frames.push({offset: this.fileBytes, length: frame.length})
      this.fileBytes += frame.length
    }
    this.runs.push(frames)
  }

  private *read(frames: readonly {offset: number; length: number}[]): Iterator<Item, void> {
    for (const {offset, length} of frames) {
      const frame = Buffer.allocUnsafe(length)
      onScratchFile('read', () => readSync(this.file!, frame, 0, length, offset))
      yield* deserialize(frame) as Item[]
    }
  }
}

function* mergeTwo<Item extends Sortable>(a: Iterator<Item, void>, b: Iterator<Item, void>): Iterator<Item, void> {
  let left = a.next().value
  let right = b.next().value
  while (left || right) {
    if (left && (!right || left.id <= right.id)) {
      yield left
      left = a.next().value
    } else if (right) {
      yield right
      right = b.next().value
    }
  }
}

/** Unlinked at once, so that no kill can leave someone's data in the temporary directory. */
function openNamelessFile(): number {
  const directory = temporaryDirectory()
  try {
    return openSync(join(directory.path, 'runs'), 'w+', 0o600)
  } finally {
    directory.remove()
  }
}

function onScratchFile(action: string, work: () => unknown): void {
  try {
    work()
  } catch (error) {
    throw systemFailure(action, `a temporary file in ${tmpdir()}`, error)
  }
}
