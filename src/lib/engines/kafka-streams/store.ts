import {openDirectory, type Database} from '../../../backends/rocksdb/database.js'
import {survivable, unsupported, type StatectlError} from '../../model/errors.js'
import type {Memo} from '../../model/memo.js'
import {sum} from '../../model/quantities.js'
import type {Entry} from '../../model/storage.js'
import type {Kind} from '../../model/table.js'
import {activityOf, type Activity} from './activity.js'
import {valuesOf, type StoreFormat} from './kinds/format.js'
import {judgeKeyValue} from './kinds/key-value.js'
import {judgeSegmented} from './kinds/segmented.js'
import {VALUE_FORMATS} from './records/families.js'
import type {Segment} from './records/segmented.js'
import type {DatabaseDirectory, StoreDirectory} from './store-directories.js'
import {OFFSETS_FAMILY, readStoredOffsets, type StoredOffsets} from './stored-offsets.js'

export interface OpenStore {
  readonly directory: StoreDirectory
  /** One for a store that has no segments. With an `error`, those that opened. */
  readonly segments: readonly Segment[]
  /** One for each of `segments`. */
  readonly activity: readonly Activity[]
  readonly format: StoreFormat
  readonly diskBytes: number
  /** From the `offsets` column family, where there is one. */
  readonly stored: StoredOffsets | undefined
  /** Why it cannot be read. Its format is then a guess. */
  readonly error: StatectlError | undefined
}

interface ListedDatabase extends DatabaseDirectory {
  readonly children: readonly Entry[]
}

/** Reads each MANIFEST, the stored offsets, and a few blocks where the kind needs them. Damage is not thrown. */
export async function openStore(directory: StoreDirectory, wanted?: Kind, memo?: Memo): Promise<OpenStore> {
  const listed: ListedDatabase[] = []
  try {
    for (const database of directory.databases) listed.push({...database, children: await database.location.list()})
  } catch (cause) {
    const format = guessFormat(directory, [])
    return {directory, segments: [], activity: [], format, diskBytes: 0, stored: undefined, error: survivable(cause)}
  }
  // A running application drops a segment whole when it expires.
  const present = listed.filter(({children}) => !directory.isSegmented || children.length > 0)
  const read = (): Promise<OpenStore> => readStore(directory, present, wanted)
  if (!memo) return read()
  const stamp = present.map(({start, children}) => `${start}:${children.map(stampOf).join()}`).join()
  const store = await memo.recall(directory.location.toString(), stamp, read)
  // What stopped it may have passed, with no change to the files.
  return store.error?.code === 'IO' || store.error?.code === 'IN_USE' ? read() : store
}

/** Changes whenever the file does. */
export function stampOf({name, bytes, modifiedAt}: Entry): string {
  return `${name} ${bytes} ${modifiedAt}`
}

async function readStore(
  directory: StoreDirectory,
  listed: readonly ListedDatabase[],
  wanted?: Kind,
): Promise<OpenStore> {
  const segments: Segment[] = []
  const activity: Activity[] = []
  let error: StatectlError | undefined
  let diskBytes = 0
  const note = (cause: unknown): undefined => {
    const failure = survivable(cause)
    error ??= failure
  }
  for (const {location, start, children} of listed) {
    diskBytes += sum(children, ({bytes}) => bytes)
    const database = await openDirectory(location, children).catch(note)
    if (database) {
      segments.push({database, start})
      activity.push(activityOf(location, children, database))
    }
    error ??= database && (database.error ?? unknownFamily(database))
  }
  const databases = segments.map(({database}) => database)
  const stored = await readStoredOffsets(databases).catch(note)
  const judge = (): Promise<StoreFormat> =>
    directory.isSegmented ? judgeSegmented(directory.name, segments, wanted) : judgeKeyValue(databases[0], wanted)
  const format = (error ? undefined : await judge().catch(note)) ?? guessFormat(directory, databases)
  return {directory, segments, activity, format, diskBytes, stored, error}
}

/** Rows in a column family that we do not know must not pass for an empty store. */
function unknownFamily({families, address}: Database): StatectlError | undefined {
  const unknown = [...families.values()].find(
    ({name, tableCount}) => name !== OFFSETS_FAMILY && !VALUE_FORMATS.has(name) && tableCount > 0,
  )
  const hint = 'A copy of the directory, outside the task directory, opens as plain RocksDB.'
  return unknown && unsupported(address, `the column family ${unknown.name} in a Kafka Streams store`, hint)
}

function guessFormat({isSegmented}: StoreDirectory, databases: readonly Database[]): StoreFormat {
  const values = valuesOf(databases)
  const unsegmented = values.offers.hasTimestamp ? 'timestamped' : 'key-value'
  return {kind: isSegmented ? 'window' : unsegmented, values, isBlank: !values.offers.hasTimestamp}
}
