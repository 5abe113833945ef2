import {join} from 'node:path'
import {expect, it, onTestFinished} from 'vitest'
import {writeManyStates} from '../../flink/many-states.js'
import {succeed} from '../../support/cli.js'
import {overlapsOf} from '../../support/fault-proxy.js'
import {scratchDirectory} from '../../support/files.js'
import {startFaultProxy, startFauxqs} from '../../support/s3.js'

it('fetches a savepoint that is larger than its memory once for all states, and again with no room on disk', async () => {
  const server = await startFauxqs()
  const proxy = await startFaultProxy(server.endpoint)
  onTestFinished(() => proxy.stop().then(server.stop))
  const [local, address] = [scratchDirectory(), `${await server.newBucket()}/savepoint`]
  writeManyStates(local, {states: 2, subtasks: 8, keysInGroup: 1300})
  await server.upload(local, address)
  const counts = async (env = {}) => {
    proxy.requests.length = 0
    const {json} = await succeed(['inspect', address, '--json', '--endpoint', proxy.endpoint], {env})
    return json.tables.map(({records}) => records)
  }
  expect(await counts()).toEqual([128 * 1300, 128 * 1300])
  expect(overlapsOf(proxy)).toEqual([])
  expect(await counts({TMPDIR: join(local, 'missing')})).toEqual([128 * 1300, 128 * 1300])
  expect(overlapsOf(proxy)).not.toEqual([])
})
