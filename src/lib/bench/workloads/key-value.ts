import {permutation} from '../distributions.js'
import {LONGEST_SCAN, Records} from './records.js'
import type {Stage, Step, Workload} from './workload.js'

type Action = (records: Records, index: number, stage: Stage) => Step

const read: Action = (records, index) => records.read(index)
const update: Action = (records, index) => records.update(index)
const insert: Action = (records) => records.insert()
const readModifyWrite: Action = (records, index) => records.readModifyWrite(index)
const shortScan: Action = (records, index, {random}) =>
  records.scanOnward(index, 1 + Math.floor(random() * LONGEST_SCAN))

export const KEY_VALUE_WORKLOADS = {
  get: only(read),
  'get-miss': only((records, index) => records.readAbsent(index)),
  put: only(update),
  delete: deletes,
  scan: only((records, index) => records.scanRange(index)),
  'prefix-scan': only((records, index) => records.scanPrefix(index)),
  commit: commits,
  aggregate: only(readModifyWrite),
  'ycsb-a': mix(0.5, read, update),
  'ycsb-b': mix(0.95, read, update),
  'ycsb-c': only(read),
  'ycsb-d': mix(0.95, read, insert),
  'ycsb-e': mix(0.95, shortScan, insert),
  'ycsb-f': mix(0.5, read, readModifyWrite),
}

function only(action: Action): (stage: Stage) => Workload {
  return mix(1, action, action)
}

function mix(share: number, usual: Action, other: Action): (stage: Stage) => Workload {
  return (stage) => {
    const records = new Records(stage)
    return records.workload(() => (stage.random() < share ? usual : other)(records, stage.choose(records.count), stage))
  }
}

/** Deletes every key once, and then puts them all back, untimed. */
function deletes(stage: Stage): Workload {
  const {state, distribution, dataset} = stage
  const records = new Records(stage)
  const order = distribution === 'sequential' ? (turn: number) => turn : permutation(dataset.count)
  let turn = 0
  return records.workload(() => {
    if (turn === dataset.count) {
      for (; turn > 0; turn--) {
        records.update(dataset.count - turn).run()
        if (state.needsCommit) state.commit()
      }
      state.commit()
    }
    const next = records.delete(order(turn++))
    // Otherwise the untimed commit would carry the last deletes.
    return turn === dataset.count ? {...next, commits: true} : next
  })
}

/** Times only the commit, of a batch of updates and an offset. */
function commits(stage: Stage): Workload {
  const {state, choose, commitEvery} = stage
  const records = new Records(stage)
  let offset = 0
  return records.workload(() => {
    for (let held = 0; held < commitEvery && !state.needsCommit; held++) records.update(choose(records.count)).run()
    const offsets = [{topic: 'bench', partition: 0, offset: ++offset}]
    return {name: 'commit', run: () => state.commit(offsets)}
  })
}
