import {deserialize, serialize} from 'node:v8'
import {DeniedError} from '../../../broker/cluster.js'
import {partitionOf} from '../../../broker/partitioner.js'
import {formatTime} from '../../../bytes/times.js'
import {partitionName, type NewRecord} from '../../../model/changelog.js'
import type {Context} from '../../../model/context.js'
import {refused, StatectlError, unsupported} from '../../../model/errors.js'
import {writeInt64} from '../../../model/json.js'
import {plural, sum} from '../../../model/quantities.js'
import {keyAt} from '../../../model/records.js'
import {storeName, tableName, type TableId} from '../../../model/table.js'
import type {ApplicationState, EditOutcome, RecordEdit, Transaction} from '../../../model/transaction.js'
import {ScratchFile} from '../../../system/scratch-file.js'
import {warnOfConsequences} from './cautions.js'
import {requireOwnChangelog, requireStopped, requireUnwritten} from './guards.js'
import type {Changelogs} from './hold.js'
import type {Log} from './log.js'
import type {LoggedStore} from './store.js'

/** Writes wait in memory up to this size, and then in a temporary file. */
const PENDING_BYTES = 1 << 20
const RECORD_BYTES = 200
const KEYS_REMEMBERED = 1000

/** Plain records at the end of the changelogs, which the application applies at its next start. */
export class LogTransaction implements Transaction {
  readonly backend = 'kafka'
  readonly tables = []
  readonly application: ApplicationState = {
    admit: (table) => requireOwnChangelog(this.storeOf(table)),
    place: (table, key) => this.place(this.storeOf(table), key),
    caution: () => warnOfConsequences(this.changelogs, this.editedKeys),
  }

  private readonly pending = new Map<Log, NewRecord[]>()
  private pendingBytes = 0
  private file: ScratchFile | undefined
  private readonly runs: {log: Log; count: number; offset: number; length: number}[] = []
  private readonly editedKeys = new Map<LoggedStore, Buffer[]>()

  constructor(
    private readonly changelogs: Changelogs,
    private readonly context: Context,
  ) {}

  load(table: TableId): never {
    throw unsupported(tableName(table), 'loading a whole table into a changelog')
  }

  async flush(): Promise<void> {}

  apply(table: TableId, edit: RecordEdit): EditOutcome {
    const store = this.storeOf(table)
    const [log] = store.logsOf(table.partition)
    const loggedAt = this.timeOf(store, table, edit)
    const record = {
      key: loggedKey(store, edit),
      value: edit.value ?? null,
      timestamp: loggedAt,
      headers: edit.kept?.headers,
    }
    if (!this.pending.get(log)?.push(record)) this.pending.set(log, [record])
    if ((this.pendingBytes += RECORD_BYTES + record.key.length + (edit.value?.length ?? 0)) > PENDING_BYTES)
      this.spill()
    const keys = this.editedKeys.get(store) ?? []
    if (keys.length < KEYS_REMEMBERED) this.editedKeys.set(store, [...keys, Buffer.from(edit.key)])
    return {timestamp: store.format.keys ? edit.timestamp : loggedAt, loggedAt}
  }

  /** Not atomic. Each record names all of its effect, so writing it again does no harm. */
  async commit(): Promise<void> {
    const runs = [
      ...this.runs.map(({offset, length, ...run}) => ({
        ...run,
        read: () => deserialize(this.file!.read(offset, length)) as NewRecord[],
      })),
      ...[...this.pending].map(([log, records]) => ({log, count: records.length, read: () => records})),
    ]
    if (runs.length === 0) return
    const {source} = this.changelogs
    await requireStopped(source)
    await requireUnwritten(source, [...new Set(runs.map(({log}) => log))])
    const total = sum(runs, ({count}) => count)
    const progress = this.context.progress('Writing', 'records', total)
    let written = 0
    try {
      for (const {log, count, read} of runs) {
        this.context.signal.throwIfAborted()
        await source.broker.append(log, read())
        written += count
        progress.advance(count)
      }
      await requireStopped(source, {isAfterWriting: true})
    } catch (error) {
      if (!(error instanceof StatectlError) || error.code !== 'IO' || (error instanceof DeniedError && written === 0))
        throw error
      const hint = `At least ${written} of ${plural(total, 'record')} arrived. Run the same command again to finish. ${error.hint ?? ''}`
      throw new StatectlError('IO', error.message, {hint: hint.trim(), cause: error})
    } finally {
      progress.finish()
    }
  }

  close(): void {
    this.file?.close()
  }

  private storeOf({store}: TableId): LoggedStore {
    return this.changelogs.stores.find(({about}) => about.name === store)!
  }

  /** The clock is the last resort: an aggregate would keep that time for ever, and a versioned store expire its history. */
  private timeOf(store: LoggedStore, table: TableId, {value, timestamp, kept}: RecordEdit): number {
    const {keys, kind, retention = Infinity} = store.format
    const streamTime = store.streamTimes.get(table.partition) ?? -1
    const keptTime = kept?.timestamp === undefined ? undefined : Number(kept.timestamp ?? -1)
    if (keys && value && timestamp! <= streamTime - retention)
      this.context.warn(
        `${tableName(table)} will drop what is put for a time before ${formatTime(streamTime - retention)}.`,
      )
    if (keys) return keptTime ?? timestamp!
    // A delete ends the current version, and does not erase it.
    const time =
      timestamp ?? (kind === 'versioned' && !value ? undefined : keptTime) ?? (streamTime < 0 ? Date.now() : streamTime)
    if (kind !== 'versioned' || time >= streamTime - retention) return time
    throw refused(
      `${tableName(table)}: ${formatTime(time)} is further behind the store's latest time than its history retention allows`,
      `Nothing was written. Give a later --timestamp, such as its latest, ${formatTime(streamTime)}.`,
    )
  }

  private async place(store: LoggedStore, key: Buffer): Promise<number> {
    const {logs} = store.about
    const unknown = (reason: string): StatectlError =>
      refused(
        `Nothing shows where a new key of ${storeName(store.idOf(null))} belongs: ${reason}`,
        'Give --partition: that of the input records that would write the key.',
      )
    let keys = 0
    for (const log of logs.length > 1 ? logs : []) {
      for await (const batch of store.scan(log.partition, {})) {
        for (let index = 0; index < batch.count; index++, keys++)
          if (partitionOf(keyAt(batch, index), logs.length) !== log.partition)
            throw unknown(`${partitionName(log)} has keys that Kafka's hash would send elsewhere`)
      }
    }
    if (logs.length > 1 && keys === 0) throw unknown('it has no other key')
    return partitionOf(key, logs.length)
  }

  private spill(): void {
    this.file ??= new ScratchFile()
    for (const [log, records] of this.pending) {
      const bytes = serialize(records)
      this.runs.push({log, count: records.length, offset: this.file.append(bytes), length: bytes.length})
    }
    this.pending.clear()
    this.pendingBytes = 0
  }
}

function loggedKey({format: {keys}}: LoggedStore, {key, timestamp, sessionStart, kept}: RecordEdit): Buffer {
  if (!keys) return key
  const whole = Buffer.alloc(keys.prefixBytes + key.length + keys.suffixBytes)
  const end = keys.prefixBytes + key.copy(whole, keys.prefixBytes)
  writeInt64(whole, keys.isTimeOrdered ? 1 : end, timestamp!)
  if (keys.kind === 'session') writeInt64(whole, end + 8, sessionStart ?? timestamp!)
  else whole.writeInt32BE(kept?.seq ?? 0, whole.length - 4)
  return whole
}
