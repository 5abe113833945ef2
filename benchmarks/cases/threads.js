import assert from 'node:assert/strict'
import {cpSync, rmSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {statectl} from '../support/bench.js'
import {cached, rows, writeRocksDb} from '../support/datasets.js'

const PARTITIONS = 4

export default async function (bench) {
  const [state, changed] = [await partitioned(bench.records), await partitioned(bench.records, {changed: true})]
  const [root, copy] = ['root', 'copy'].map((name) => join(bench.scratch, name))
  await bench.measure(statectl('checkpoints', 'create', state, root))
  const copyState = async () => {
    rmSync(copy, {recursive: true, force: true})
    cpSync(state, copy, {recursive: true})
    await bench.measure(['sync', '--file-system', copy])
  }
  const jobs = {
    inspect: {args: ['inspect', state, '--json']},
    'export as NDJSON': {args: ['export', state, '-']},
    'export as CSV': {args: ['export', state, '-', '--format', 'csv'], runs: 1},
    'diff --summary': {args: ['diff', state, changed, '--summary'], exitCodes: [1]},
    'checkpoints verify --deep': {args: ['checkpoints', 'verify', root, '--deep']},
    'migrate --versioned': {
      args: ['migrate', copy, '--versioned', '--history-retention', '1d', '--json'],
      rewrites: true,
    },
    compact: {args: ['compact', copy, '--json'], rewrites: true},
  }
  for (const [title, {args, exitCodes, rewrites, runs}] of Object.entries(jobs)) {
    const on = (threads) => async () => {
      if (rewrites) await copyState()
      const result = await bench.measure(statectl(...args, '--threads', threads), {exitCodes, capture: rewrites})
      const {tables, units} = rewrites ? JSON.parse(result.stdout) : {}
      if (rewrites) assert.equal((tables ?? units).filter(({keptBecause}) => !keptBecause).length, PARTITIONS)
      return result
    }
    await bench.compare(`${title} on two threads against one`, {
      ours: on(2),
      peer: on(1),
      atMost: 0.65,
      megabytesAtMost: 400,
      runs,
    })
  }
}

/** The usual rows in four tasks. Each has a tenth of them written twice, so that `compact` has something to drop. */
function partitioned(count, options = {}) {
  return cached(`kafka-${count}-partitioned${options.changed ? '-changed' : ''}`, async (directory) => {
    const share = Math.ceil(count / PARTITIONS)
    const source = rows(count, options)
    for (let partition = 0; partition < PARTITIONS; partition++) {
      const own = Array.from({length: share}, () => source.next().value).filter(Boolean)
      const task = join(directory, 'bank', `0_${partition}`)
      await writeRocksDb(join(task, 'rocksdb', 'accounts'), own.slice(0, share / 10))
      await writeRocksDb(join(task, 'rocksdb', 'accounts'), own)
      writeFileSync(join(task, '.checkpoint'), `0\n1\nbank-accounts-changelog ${partition} ${share - 1}\n`)
    }
    writeFileSync(join(directory, 'bank', '.lock'), '')
  })
}
