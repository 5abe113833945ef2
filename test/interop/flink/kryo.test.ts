import {join} from 'node:path'
import {expect, it} from 'vitest'
import {asRecord, recordOf} from '../../flink/kryo/support.js'
import {scanned} from '../../flink/support.js'
import {scratchDirectory} from '../../support/files.js'
import {runKryoJob} from './kryo-job.js'

// With the fixtures, each Kryo is met in each format.
it.each([
  ['kryo-2', ['heap', 'canonical']],
  ['kryo-2-scala', ['snappy', 'rocksdb']],
  ['kryo-5', ['snappy', 'rocksdb']],
])('decodes all that a job stored with %s', async (cluster, cases) => {
  const directory = scratchDirectory()
  await runKryoJob(cluster, directory, join(directory, 'work'), cases)
  for (const name of cases) {
    const {rows} = await scanned(join(directory, name), {jars: [join(directory, 'job.jar')]})
    expect(asRecord(rows), name).toEqual(recordOf(directory))
  }
})
