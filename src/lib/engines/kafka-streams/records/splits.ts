import type {Database} from '../../../../backends/rocksdb/database.js'
import {rangesBetween} from '../../../../backends/rocksdb/splits.js'
import {sum} from '../../../model/quantities.js'
import type {Split} from '../../../model/table.js'
import type {OpenStore} from '../store.js'
import {dataFamilies} from './families.js'

/** Ranges of stored keys within one segment, or several small segments whole. */
export async function splitStore({segments}: OpenStore, bytes: number): Promise<Split[]> {
  const splits: Split[] = []
  let [first, gathered] = [0, 0]
  for (const [index, {database}] of segments.entries()) {
    const cuts = await cutsOf(database, bytes)
    gathered += sum(dataFamilies(database), ({diskBytes}) => diskBytes)
    if (cuts.length === 0 && gathered < bytes && index + 1 < segments.length) continue
    if (cuts.length > 0 && first < index) splits.push({parts: [first, (first = index)]})
    for (const range of rangesBetween(cuts)) splits.push({...range, parts: [first, index + 1]})
    ;[first, gathered] = [index + 1, 0]
  }
  return splits
}

export async function viewOfStore({segments, format}: OpenStore): Promise<string | undefined> {
  const parts = [JSON.stringify(format)]
  for (const {database} of segments) {
    for (const family of dataFamilies(database)) {
      const view = await family.view()
      if (view === undefined) return undefined
      parts.push(database.address, family.name, view)
    }
  }
  return [segments.length, ...parts].join(' ')
}

async function cutsOf(database: Database, bytes: number): Promise<Buffer[]> {
  const [largest] = dataFamilies(database).sort((a, b) => b.diskBytes - a.diskBytes)
  return largest ? largest.cutKeys(bytes) : []
}
