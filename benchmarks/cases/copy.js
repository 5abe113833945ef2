import {rmSync} from 'node:fs'
import {join} from 'node:path'
import {statectl} from '../support/bench.js'
import {kafkaState} from '../support/datasets.js'

export default async function (bench) {
  const {stateDir} = await kafkaState(bench.records)
  const [copy, file] = ['copy', 'accounts.ndjson'].map((name) => join(bench.scratch, name))
  const afresh =
    (path, ...command) =>
    () => {
      rmSync(path, {recursive: true, force: true})
      return bench.measure(statectl(...command))
    }
  await bench.compare('migrate --to SQLite against export to NDJSON', {
    ours: afresh(copy, 'migrate', stateDir, '--to', copy, '--backend', 'sqlite'),
    peer: afresh(file, 'export', stateDir, file),
    atMost: 1.3,
    megabytesAtMost: 300,
  })
}
