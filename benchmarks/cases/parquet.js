import {rmSync} from 'node:fs'
import {join} from 'node:path'
import {statectl} from '../support/bench.js'
import {kafkaState} from '../support/datasets.js'

export default async function (bench) {
  const {stateDir} = await kafkaState(bench.records)
  const exporting = (name) => () => {
    const file = join(bench.scratch, name)
    rmSync(file, {force: true})
    return bench.measure(statectl('export', stateDir, file))
  }
  await bench.compare('export to Parquet against export to NDJSON', {
    ours: exporting('rows.parquet'),
    peer: exporting('rows.ndjson'),
    atMost: 1.5,
    megabytesAtMost: 400,
  })
}
