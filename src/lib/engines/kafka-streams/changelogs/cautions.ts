import {SUBSCRIPTIONS} from '../../../codecs/packed/index.js'
import type {Changelogs} from './hold.js'
import {readLog} from './log.js'
import type {LoggedStore} from './store.js'

/** What a write to a changelog does not do. `edited` has some of the keys written to each store. */
export async function warnOfConsequences(
  changelogs: Changelogs,
  edited: ReadonlyMap<LoggedStore, readonly Buffer[]>,
): Promise<void> {
  const {context} = changelogs.source
  context.note(
    'Nothing flows downstream: aggregates, joins and output topics that were computed from it stay as they are.',
  )
  const tables = [...edited].filter(([{format}]) => !format.keys)
  const joined = await primaryKeysAmong(changelogs, new Set(tables.flatMap(([, keys]) => keys.map(textOf))))
  for (const [{about, format}, keys] of edited) {
    if (format.keepsDuplicates)
      context.warn(
        `${about.name} numbers its rows apart from its changelog, so only a task that replays the whole log is sure to change the same row.`,
      )
    if (!format.keys && keys.some((key) => joined.has(textOf(key))))
      context.warn(
        `A foreign-key join has such a key on its left side. If that side is ${about.name}, the row will no longer follow changes of its foreign row: send the correction to the input topic instead.`,
      )
  }
}

/** A subscription's key is the foreign key behind its length, and then the key of the left table. */
async function primaryKeysAmong({source, topics}: Changelogs, keys: ReadonlySet<string>): Promise<Set<string>> {
  const found = new Set<string>()
  const subscriptions = [...topics].flatMap(([store, topic]) => (SUBSCRIPTIONS.test(store) ? topic : []))
  if (keys.size === 0 || subscriptions.length === 0) return found
  const counts = await source.broker.partitionCounts(subscriptions)
  const partitions = [...counts].flatMap(([topic, length]) =>
    Array.from({length}, (_, partition) => ({topic, partition})),
  )
  const ranges = await source.broker.ranges(partitions)
  for (const [index, range] of ranges.entries()) {
    if (!range || found.size === keys.size) continue
    await readLog(source, {...partitions[index], ...range}, ({count, data, keyStarts, keyEnds}) => {
      for (let at = 0; at < count; at++) {
        const start = keyEnds[at] - keyStarts[at] < 4 ? Infinity : keyStarts[at] + 4 + data.readUInt32BE(keyStarts[at])
        const key = start < keyEnds[at] ? data.toString('latin1', start, keyEnds[at]) : undefined
        if (key !== undefined && keys.has(key)) found.add(key)
      }
    })
  }
  return found
}

function textOf(key: Buffer): string {
  return key.toString('latin1')
}
