import assert from 'node:assert/strict'
import {cpSync, rmSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {statectl} from '../support/bench.js'
import {cached, rows, writeRocksDb} from '../support/datasets.js'

const PARTITIONS = 4

/** One key in ten has been written twice, so that there is something to compact. */
function overwrittenState(records) {
  return cached(`kafka-overwritten-${records}`, async (directory) => {
    const each = Math.ceil(records / PARTITIONS)
    for (let partition = 0; partition < PARTITIONS; partition++) {
      const task = join(directory, 'bank', `0_${partition}`)
      for (const count of [each, each / 10]) await writeRocksDb(join(task, 'rocksdb', 'accounts'), rows(count))
      writeFileSync(join(task, '.checkpoint'), `0\n1\nbank-accounts-changelog ${partition} ${each}\n`)
    }
    writeFileSync(join(directory, 'bank', '.lock'), '')
  })
}

export default async function (bench) {
  const stateDir = await overwrittenState(bench.records)
  const copy = join(bench.scratch, 'state')
  for (const [command, ...flags] of [['migrate', '--versioned', '--history-retention', '1d'], ['compact']]) {
    const on = (threads) => async () => {
      rmSync(copy, {recursive: true, force: true})
      cpSync(stateDir, copy, {recursive: true})
      await bench.measure(['sync', '--file-system', copy])
      const words = statectl(command, copy, ...flags, '--threads', threads, '--json')
      const result = await bench.measure(words, {capture: true})
      const {tables, units} = JSON.parse(result.stdout)
      assert.equal((tables ?? units).filter(({keptBecause}) => !keptBecause).length, PARTITIONS)
      return result
    }
    await bench.compare(`${command} of ${PARTITIONS} partitions, two threads against one`, {
      ours: on(2),
      peer: on(1),
      atMost: 0.65,
      megabytesAtMost: 400,
    })
  }
}
