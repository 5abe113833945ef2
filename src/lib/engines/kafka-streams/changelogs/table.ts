import {deserialize, serialize} from 'node:v8'
import {partitionName} from '../../../model/changelog.js'
import {sum} from '../../../model/quantities.js'
import {pickRecords, type RecordBatch} from '../../../model/records.js'
import type {ReadableTable} from '../../../model/table.js'
import {ScratchFile} from '../../../system/scratch-file.js'
import type {LoggedStore} from './store.js'

/** `sizes` are by `partitionName`. */
export function loggedTable(store: LoggedStore, partition: number | null, sizes: Map<string, number>): ReadableTable {
  const {format, about} = store
  const logs = store.logsOf(partition)
  const role = about.isInput ? 'source' : 'own'
  return {
    ...store.idOf(partition),
    state: 'readable',
    kind: format.kind,
    order: format.keys ? 'stored' : 'key',
    diskBytes: sum(logs, (log) => sizes.get(partitionName(log)) ?? 0),
    offsets: logs.flatMap(({topic, partition, stable}) => (stable > 0 ? {topic, partition, offset: stable - 1} : [])),
    changelog: logs.map(({topic, partition, stable}) => ({topic, partition, next: stable, role})),
    facts: {
      topic: about.topic,
      retention: format.retention,
      kindInDoubt: format.doubt === undefined ? undefined : true,
    },
    scan: (query) => (query.reverse ? reversed(store.scan(partition, query)) : store.scan(partition, query)),
    sample: () => store.sample(partition),
  }
}

async function* reversed(batches: AsyncIterable<RecordBatch>): AsyncGenerator<RecordBatch> {
  const file = new ScratchFile()
  try {
    const places: [offset: number, length: number][] = []
    for await (const batch of batches) {
      const backwards = Array.from({length: batch.count}, (_, index) => batch.count - 1 - index)
      const bytes = serialize(pickRecords(batch, backwards))
      places.push([file.append(bytes), bytes.length])
    }
    for (const place of places.reverse()) yield deserialize(file.read(...place)) as RecordBatch
  } finally {
    file.close()
  }
}
