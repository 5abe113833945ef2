// Writes fixtures/flink-connectors again: node test/interop/flink/connectors/make-fixtures.js [JOB...]
// `old-cdc` needs MySQL 8.0, and `cdc` that or 8.4.
import {existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync} from 'node:fs'
import {dirname, join} from 'node:path'
import {startBroker} from '../../kafka/broker.js'
import {startDatabases} from './databases.js'
import {JOBS, runJob} from './jobs.js'

// Snapshots record where they were written, so that place must say nothing of this machine.
const WRITTEN_AT = '/tmp/flink-connectors'
const FIXTURES = join(import.meta.dirname, '..', '..', '..', '..', 'fixtures', 'flink-connectors')

const wanted = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(JOBS)

mkdirSync(WRITTEN_AT)
let broker
try {
  for (const name of wanted) {
    if (name.endsWith('sinks')) await runJob(name, WRITTEN_AT, (broker ??= await startBroker()))
    else if (name.endsWith('queries')) await runJob(name, WRITTEN_AT)
    else {
      const {ports, stop} = await startDatabases()
      await runJob(name, WRITTEN_AT, {args: ports}).finally(stop)
    }
    keep(name)
  }
} finally {
  await broker?.stop()
  rmSync(WRITTEN_AT, {recursive: true})
}

/** All state is inside each `_metadata`. A plan loses its indentation, which is most of it. */
function keep(name) {
  const put = (path, content) => {
    mkdirSync(dirname(join(FIXTURES, path)), {recursive: true})
    writeFileSync(join(FIXTURES, path), content)
  }
  rmSync(join(FIXTURES, name), {recursive: true, force: true})
  for (const checkpoint of readdirSync(join(WRITTEN_AT, name))) {
    const path = join(name, checkpoint, '_metadata')
    if (existsSync(join(WRITTEN_AT, path))) put(path, readFileSync(join(WRITTEN_AT, path)))
  }
  const record = readFileSync(join(WRITTEN_AT, `${name}.json`))
  if (name.endsWith('queries')) put(`${name}-plan.json`, JSON.stringify(JSON.parse(record)))
  else put(`expected/${name}.json`, record)
}
