import {DeniedError} from '../../../broker/cluster.js'
import {partitionOf} from '../../../broker/partitioner.js'
import {formatDuration} from '../../../bytes/times.js'
import {toBatches} from '../../../model/batch-builder.js'
import type {LogRecord} from '../../../model/changelog.js'
import {mapConcurrently} from '../../../model/collections.js'
import {StatectlError} from '../../../model/errors.js'
import type {RecordBatch, StateRecord} from '../../../model/records.js'
import {tableName, type ScanQuery, type TableId} from '../../../model/table.js'
import {Fold} from './fold.js'
import type {LogFormat} from './format.js'
import {readLog, sampleLog, type Log, type Reader} from './log.js'

/** What the stores of one open location share. */
export interface Source extends Reader {
  readonly application: string
  readonly showsExpired: boolean
  /** Once the broker has failed, no other table waits for it in turn. */
  outage?: StatectlError
}

export interface StoreTopic {
  readonly name: string
  readonly topic: string
  /** An input topic serves as its changelog. */
  readonly isInput: boolean
  /** One table holds every partition. */
  readonly isGlobal: boolean
  /** By partition. */
  readonly logs: readonly Log[]
}

/** Fewer keys could all lie where they hash to by chance. */
const KEYS_THAT_PROVE = 16
/** A fold this small has no temporary file, so it can be kept and never closed. */
const KEPT_BYTES = 2 << 20
const REQUESTS_AT_ONCE = 8

/** One store, in all the partitions of its changelog. */
export class LoggedStore {
  /** By partition, once it has been read. */
  readonly streamTimes = new Map<number | null, number>()
  private isEdited = false
  private isHashed: Promise<boolean> | undefined
  private lastProbe: {id: string; isFound: boolean} | undefined
  private lastLookup: {id: string; fold: Fold} | undefined

  constructor(
    readonly source: Source,
    readonly about: StoreTopic,
    readonly format: LogFormat,
    /** Those that were asked for. */
    readonly partitions: readonly (number | null)[],
  ) {}

  idOf(partition: number | null): TableId {
    return {application: this.source.application, store: this.about.name, partition}
  }

  logsOf(partition: number | null): readonly Log[] {
    return partition === null ? this.about.logs : [this.about.logs[partition]]
  }

  /** From now on it shows all that an edit must know: each timestamp, expired rows, and a key's strays in other partitions. */
  showAll(): void {
    this.isEdited = true
    this.lastLookup = undefined
  }

  async *scan(partition: number | null, query: ScanQuery): AsyncGenerator<RecordBatch> {
    if (!(await this.liesElsewhere(partition, query))) yield* this.read(partition, query)
  }

  /** Records that it holds or has held, with no pass over the log. */
  async *sample(partition: number | null): AsyncGenerator<RecordBatch> {
    for (const log of this.logsOf(partition)) {
      const putsAt = async (end: 'start' | 'end'): Promise<StateRecord[]> =>
        (await this.sampleAt(log, end)).flatMap(({value, headers, key}) =>
          value ? {key: this.innerKey(key), value, headers} : [],
        )
      // The newest show how the application writes today.
      const newest = await putsAt('end')
      yield* toBatches(newest.length > 0 ? newest : await putsAt('start'))
    }
  }

  private async *read(partition: number | null, query: ScanQuery): AsyncGenerator<RecordBatch> {
    const fold = await this.fold(partition, query)
    try {
      yield* fold.batches(this.source.showsExpired || this.isEdited ? undefined : fold.horizon)
    } finally {
      if (!isKept(fold, query)) fold.close()
    }
    if (fold.expired === 0) return
    const retention = formatDuration(this.format.retention!)
    this.source.context.note(
      `${this.about.name}: rows past its retention of ${retention} (the topic's, less a day) are left out. --expired shows them.`,
    )
  }

  private async fold(partition: number | null, query: ScanQuery): Promise<Fold> {
    const id = [partition, keyOf(query)?.toString('hex'), !!query.allVersions, !!query.deletes].join()
    if (this.lastLookup?.id === id && keyOf(query)) return this.lastLookup.fold
    const format = this.isEdited ? {...this.format, hasTimestamps: true} : this.format
    const fold = new Fold(format, query, tableName(this.idOf(partition)))
    try {
      for (const log of this.logsOf(partition))
        await this.asking(() => readLog(this.source, log, (records) => fold.add(records)))
    } catch (error) {
      fold.close()
      throw error
    }
    this.streamTimes.set(partition, fold.streamTime)
    if (isKept(fold, query) && fold.bytes > 0) this.lastLookup = {id, fold}
    return fold
  }

  /** True where the key is in the partition that it hashes to, and so are the oldest and newest keys of every partition. */
  private async liesElsewhere(partition: number | null, query: ScanQuery): Promise<boolean> {
    const key = keyOf(query)
    if (!key || partition === null || this.isEdited) return false
    const home = partitionOf(key, this.about.logs.length)
    if (home === partition || !this.partitions.includes(home)) return false
    if (!(await (this.isHashed ??= this.samplesAreHashed()))) return false
    const id = [key.toString('hex'), !!query.allVersions].join()
    if (this.lastProbe?.id !== id) this.lastProbe = {id, isFound: await hasAny(this.read(home, query))}
    return this.lastProbe.isFound
  }

  private async samplesAreHashed(): Promise<boolean> {
    const {logs} = this.about
    const keys = new Set<string>()
    const verdicts = await mapConcurrently(logs, REQUESTS_AT_ONCE, async (log) => {
      for (const end of ['start', 'end'] as const) {
        for (const record of await this.sampleAt(log, end)) {
          const key = this.innerKey(record.key)
          if (partitionOf(key, logs.length) !== log.partition) return false
          if (keys.size < KEYS_THAT_PROVE) keys.add(key.toString('latin1'))
        }
      }
      return true
    })
    return !verdicts.includes(false) && keys.size >= KEYS_THAT_PROVE
  }

  private sampleAt(log: Log, end: 'start' | 'end'): Promise<LogRecord[]> {
    return this.asking(() => sampleLog(this.source.broker, log, end))
  }

  private async asking<Result>(ask: () => Promise<Result>): Promise<Result> {
    if (this.source.outage) throw this.source.outage
    try {
      return await ask()
    } catch (error) {
      if (error instanceof StatectlError && error.code === 'IO' && !(error instanceof DeniedError))
        this.source.outage = error
      throw error
    }
  }

  private innerKey(key: Buffer): Buffer {
    const {prefixBytes = 0, suffixBytes = 0} = this.format.keys ?? {}
    return key.subarray(prefixBytes, Math.max(key.length - suffixBytes, 0))
  }
}

function keyOf({from, to}: ScanQuery): Buffer | undefined {
  return from && to?.equals(from) ? from : undefined
}

function isKept(fold: Fold, query: ScanQuery): boolean {
  return keyOf(query) !== undefined && fold.bytes <= KEPT_BYTES
}

async function hasAny(batches: AsyncIterable<RecordBatch>): Promise<boolean> {
  for await (const {count} of batches) if (count > 0) return true
  return false
}
