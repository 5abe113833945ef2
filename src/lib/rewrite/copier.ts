import {mkdirSync} from 'node:fs'
import {dirname} from 'node:path'
import {setImmediate as nextTurn} from 'node:timers/promises'
import type {CarriedFile} from '../model/change.js'
import {mapConcurrently} from '../model/collections.js'
import type {Context} from '../model/context.js'
import {StatectlError} from '../model/errors.js'
import {sum} from '../model/quantities.js'
import {countDeletes, payloadBytes, type RecordBatch} from '../model/records.js'
import type {Copier, DigestBack, Pass, ReadBack, Rows, Tally} from '../model/writer.js'
import {RecordDigest} from './digest.js'

const CONCURRENT_FILES = 3

/** One for each part. */
export class ComparingCopier implements Copier {
  private readonly comparisons: ((context: Context) => Promise<void>)[] = []

  constructor(private readonly context: Context) {}

  records(rows: Rows & (ReadBack | DigestBack)): Pass {
    const [given, found] = [new RecordDigest(), new RecordDigest()]
    const pass = new WatchedPass('Writing', rows, this.context, given)
    this.comparisons.push(async (context) => {
      if ('digestBack' in rows) for (const piece of await rows.digestBack(context)) found.merge(piece)
      else {
        const written = {name: rows.name, batches: rows.readBack(), expected: pass.records}
        await new WatchedPass('Checking', written, context, found).drain()
      }
      if (!found.equals(given)) throw mismatch(rows.name, rows.differsWhen)
    })
    return pass
  }

  async files(files: readonly CarriedFile[], placeOf: (file: CarriedFile) => string): Promise<void> {
    for (const parent of new Set(files.map((file) => dirname(placeOf(file))))) mkdirSync(parent, {recursive: true})
    await this.eachFile('Copying', files, (file, advance) => file.writeTo(placeOf(file), advance))
    this.comparisons.push(() =>
      this.eachFile('Checking', files, async (file, advance) => {
        if (!(await file.isAt(placeOf(file)))) throw mismatch(file.path)
        advance(file.bytes)
      }),
    )
  }

  confirm(name: string, isSound: () => Promise<boolean>): void {
    this.comparisons.push(async () => {
      if (!(await isSound())) throw mismatch(name)
    })
  }

  measure(rows: Rows): Promise<Tally> {
    return new WatchedPass('Reading', rows, this.context).drain()
  }

  /** Throws unless all that passed through reads back the same. */
  async compare(context = this.context): Promise<void> {
    for (const comparison of this.comparisons) await comparison(context)
  }

  private async eachFile(
    verb: string,
    files: readonly CarriedFile[],
    work: (file: CarriedFile, advance: (bytes: number) => void) => Promise<void>,
  ): Promise<void> {
    const total = sum(files, ({bytes}) => bytes)
    const progress = this.context.progress(verb, 'bytes', total)
    const advance = (bytes: number): void => {
      this.context.signal.throwIfAborted()
      progress.advance(bytes)
    }
    await mapConcurrently(files, CONCURRENT_FILES, (file) => work(file, advance)).finally(() => progress.finish())
  }
}

class WatchedPass implements Pass {
  records = 0
  bytes = 0

  constructor(
    private readonly verb: string,
    private readonly rows: Rows,
    private readonly context: Context,
    private readonly digest?: RecordDigest,
  ) {}

  async *[Symbol.asyncIterator](): AsyncGenerator<RecordBatch> {
    const progress = this.context.progress(`${this.verb} ${this.rows.name}`, 'records', this.rows.expected)
    try {
      for await (const batch of this.rows.batches) {
        // Small reads are synchronous, and a signal is delivered only between turns of the event loop.
        await nextTurn()
        this.context.signal.throwIfAborted()
        this.digest?.add(batch)
        this.records += batch.count - countDeletes(batch)
        this.bytes += payloadBytes(batch)
        yield batch
        progress.advance(batch.count)
      }
    } finally {
      progress.finish()
    }
  }

  async drain(): Promise<Tally> {
    for await (const batch of this) void batch
    return this
  }
}

export function mismatch(name: string, differsWhen?: string): StatectlError {
  const hint = `Nothing was changed. ${differsWhen ?? 'Check the disk, and try again.'}`
  return new StatectlError(differsWhen ? 'DAMAGED' : 'IO', `The new copy of ${name} differs from the original`, {hint})
}
