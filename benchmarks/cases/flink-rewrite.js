import assert from 'node:assert/strict'
import {rmSync} from 'node:fs'
import {join} from 'node:path'
import {statectl} from '../support/bench.js'
import {flinkProgram, MOST_KEYS, savepointOf} from '../support/flink.js'

const KEY_GROUPS = 720

export default async function (bench) {
  const keys = Math.min(bench.records, MOST_KEYS)
  const [savepoint, larger] = [await savepointOf(bench, keys), await savepointOf(bench, 10 * keys)]
  const copy = join(bench.scratch, 'copy')
  const writing = (expected, command) => async () => {
    const result = await bench.measure(command)
    const count = statectl('inspect', copy, '--store', 'customers/profile', '--json')
    assert.equal(JSON.parse((await bench.measure(count, {capture: true})).stdout).tables[0].records, expected)
    rmSync(copy, {recursive: true})
    return result
  }
  const regrouping = (source) => statectl('checkpoints', 'rewrite', source, copy, '--max-parallelism', KEY_GROUPS)
  await bench.compare(`new key groups for ${keys} POJOs against the State Processor API`, {
    ours: writing(keys, regrouping(savepoint)),
    peer: writing(keys, await flinkProgram(bench, 'Regroup', savepoint, copy, KEY_GROUPS)),
    atMost: 0.3,
    megabytesAtMost: 400,
  })
  await bench.compare('ten times the keys against that', {
    ours: writing(10 * keys, regrouping(larger)),
    peer: writing(keys, regrouping(savepoint)),
    atMost: 12,
    megabytesAtMost: 400,
  })
}
