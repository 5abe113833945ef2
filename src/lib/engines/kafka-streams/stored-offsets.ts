import type {Database} from '../../../backends/rocksdb/database.js'
import {Cursor, Malformed} from '../../bytes/cursor.js'
import {damaged, unsupported} from '../../model/errors.js'
import {readInt64} from '../../model/json.js'
import {recordAt} from '../../model/records.js'
import type {Offset} from '../../model/table.js'
import {compareText} from '../../model/collections.js'
import {topicPartition} from './checkpoint-file.js'

export const OFFSETS_FAMILY = 'offsets'

/** What Kafka 4.3 and later keep in each database (KIP-1035). */
export interface StoredOffsets {
  readonly offsets: readonly Offset[]
  readonly position: readonly Offset[]
  /** Its `status` says open: it is in use, or was not closed cleanly. The converse does not hold. */
  readonly isMarkedOpen: boolean
  /** A clean close leaves one. A database that was killed before its first flush has none. */
  readonly hasStatus: boolean
  /** What each database has, oldest first. */
  readonly ofSegments: readonly (readonly Offset[])[]
}

/** Of a store's databases, oldest first. Undefined if none has the column family. */
export async function readStoredOffsets(databases: readonly Database[]): Promise<StoredOffsets | undefined> {
  const all: Omit<StoredOffsets, 'ofSegments'>[] = []
  for (const database of databases) if (database.families.has(OFFSETS_FAMILY)) all.push(await readFamily(database))
  if (all.length === 0) return undefined
  return {
    offsets: all.findLast(({offsets}) => offsets.length > 0)?.offsets ?? [],
    position: furthest(all.flatMap(({position}) => position)),
    isMarkedOpen: all.some(({isMarkedOpen}) => isMarkedOpen),
    hasStatus: all.some(({hasStatus}) => hasStatus),
    ofSegments: all.map(({offsets}) => offsets),
  }
}

/** The highest offset of each partition, in order of topic and partition. */
export function furthest(offsets: readonly Offset[]): Offset[] {
  const ascending = offsets.toSorted((a, b) => (a.offset < b.offset ? -1 : Number(a.offset > b.offset)))
  const highest = new Map(ascending.map((entry) => [topicPartition(entry), entry]))
  return [...highest.values()].sort((a, b) => compareText(a.topic, b.topic) || a.partition - b.partition)
}

async function readFamily({families, address}: Database): Promise<Omit<StoredOffsets, 'ofSegments'>> {
  const stored = {offsets: [] as Offset[], position: [] as Offset[], isMarkedOpen: false, hasStatus: false}
  for await (const batch of families.get(OFFSETS_FAMILY)?.scan() ?? []) {
    for (let index = 0; index < batch.count; index++) {
      const {key, value} = recordAt(batch, index)
      const name = key.toString()
      const [, topic, partition] = /^(.+)-(\d+)$/.exec(name) ?? []
      if (name === 'position') stored.position = parsePosition(value, address)
      else if (name !== 'status' && !topic) continue
      else if (value.length !== 8) throw damaged(address, `its stored offset ${JSON.stringify(name)} is not 8 bytes`)
      else if (topic) stored.offsets.push({topic, partition: Number(partition), offset: readInt64(value, 0)})
      else Object.assign(stored, {hasStatus: true, isMarkedOpen: readInt64(value, 0) !== 0})
    }
  }
  return stored
}

export function parsePosition(data: Buffer, address: string): Offset[] {
  if (data[0] > 0) throw unsupported(address, `version ${data[0]} of a stored position`)
  const cursor = new Cursor(data, 1)
  const readTopic = (): Offset[] => {
    const topic = cursor.block().toString()
    return cursor.list(() => ({topic, partition: cursor.i32(), offset: cursor.i64()}))
  }
  try {
    return cursor.list(readTopic).flat()
  } catch (error) {
    throw error instanceof Malformed ? damaged(address, 'its stored position is malformed') : error
  }
}
