import {damaged, unsupported} from '../../model/errors.js'
import {readIfPresent} from '../../model/file-access.js'
import {toInt64} from '../../model/json.js'
import type {Location} from '../../model/location.js'
import {shortened} from '../../model/quantities.js'
import type {Offset} from '../../model/table.js'

/** What Kafka stores for an offset that it does not know. */
export const UNKNOWN_OFFSET = -4

/** Reads a `.checkpoint` or a `.position`, which share a format. Undefined if there is none. */
export async function readCheckpointFile(file: Location): Promise<Offset[] | undefined> {
  const data = await readIfPresent(file)
  return data && parseCheckpointFile(data, file.toString())
}

/** As strict as Kafka, which stops at what is DAMAGED here, and passes over negative offsets other than "unknown". */
export function parseCheckpointFile(data: Buffer, address: string): Offset[] {
  if (data.length === 0) return []
  const [version, count = '', ...lines] = data
    .toString()
    .replace(/\r?\n$|\r$/, '')
    .split(/\r?\n|\r/)
  if (/^\uFEFF|^\uFFFD\uFFFD/.test(version)) {
    throw damaged(address, 'starts with a byte-order mark, which Kafka cannot read: save it as plain UTF-8')
  }
  if (/^[1-9]\d?$/.test(version) && /^\d+$/.test(count))
    throw unsupported(address, `version ${version} of an offsets file`)
  if (version !== '0') throw damaged(address, `line 1 should be the format version 0, not ${quote(version)}`)
  if (!/^\d+$/.test(count)) throw damaged(address, `line 2 should be the number of entries, not ${quote(count)}`)
  const entries = lines.map((line, index) => {
    const [, topic, partition, offset] = /^(\S+)\s+(\d{1,10})\s+(-?\d{1,19})\s*$/.exec(line) ?? []
    if (!topic) throw damaged(address, `line ${index + 3} should be "topic partition offset", not ${quote(line)}`)
    return {topic, partition: Number(partition), offset: toInt64(BigInt(offset))}
  })
  if (entries.length !== Number(count))
    throw damaged(address, `line 2 gives ${count} as the number of entries, but it has ${entries.length}`)
  if (new Set(entries.map(topicPartition)).size < entries.length) throw damaged(address, 'lists a partition twice')
  return entries.filter(({offset}) => offset >= 0 || offset === UNKNOWN_OFFSET)
}

/** Kafka deletes the file when it has no entries, and so should a caller. */
export function formatCheckpointFile(entries: readonly Offset[]): string {
  const lines = entries.map(({topic, partition, offset}) => `${topic} ${partition} ${offset}\n`)
  return `0\n${entries.length}\n${lines.join('')}`
}

/** As Kafka spells it, and as the `offsets` column family keys it. */
export function topicPartition({topic, partition}: Offset): string {
  return `${topic}-${partition}`
}

function quote(line: string): string {
  return JSON.stringify(shortened(line, 80))
}
