import {describe, expect, it} from 'vitest'
import {silentContext} from '../../src/lib/model/context.js'
import {recordAt} from '../../src/lib/model/records.js'
import {withSnapshot} from '../../src/lib/operations/open/open.js'
import {PinnedTables} from '../../src/lib/operations/pieces/reopening.js'
import {fixture} from '../support/files.js'
import {open} from '../support/records.js'

const LOCATIONS = [
  'kafka-streams/shop',
  'kafka-streams/tuned',
  'rocksdb/format-7',
  'flink/checkpoints',
  'flink/types-heap',
]
const QUERIES = [{}, {allVersions: true, deletes: true}]

async function recordsOf(table, query) {
  const records: string[] = []
  for await (const batch of table.scan(query))
    for (let index = 0; index < batch.count; index++) {
      const {key, value, ...rest} = recordAt(batch, index)
      records.push(`${key.toString('hex')} ${value.toString('hex')} ${Object.entries(rest)}`)
    }
  return records
}

describe('the splits of a table', () => {
  it.each(LOCATIONS)('give the records of one whole scan, in its order: %s', async (location) => {
    let mostSplits = 0
    await withSnapshot(fixture(location), {}, silentContext(), async ({tables}) => {
      for (const table of tables) {
        if (table.state !== 'readable' || !table.splits) continue
        const splits = await table.splits(Math.max(table.diskBytes / 5, 100))
        if (splits.length === 0) continue
        mostSplits = Math.max(mostSplits, splits.length)
        for (const query of table.kind === 'versioned' ? QUERIES : [{}]) {
          const inTurn: string[] = []
          for (const split of splits) inTurn.push(...(await recordsOf(table, {...query, split})))
          expect(inTurn.join('\n'), table.store).toBe((await recordsOf(table, query)).join('\n'))
        }
      }
    })
    expect(mostSplits).toBeGreaterThan(1)
  })
})

it('leaves Flink state to the main thread only where several jars are given', async () => {
  const jar = fixture('flink', 'kryo-kinds', 'job.jar')
  const movable = async (jars: string[]) => {
    const snapshot = await open(fixture('flink', 'kryo-kinds', 'kryo-5', 'canonical'), {jars})
    const pinned = await PinnedTables.of(snapshot, {}, true)
    return new Set(snapshot.tables.map((_, index) => pinned.isMovable(index)))
  }
  expect([await movable([jar]), await movable([jar, jar])]).toEqual([new Set([true]), new Set([false])])
})
