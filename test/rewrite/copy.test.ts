import {join} from 'node:path'
import {expect, it} from 'vitest'
import {locate} from '../../src/backends/storage/locate.js'
import type {CopyPlan} from '../../src/lib/model/copy.js'
import {publishCopy} from '../../src/lib/rewrite/copy.js'
import {filesBelow, flipByte, scratchDirectory} from '../support/files.js'
import {recordingContext} from '../support/tables.js'

it.each([
  ['publishes a copy that reads back', false, ['data', 'manifest']],
  ['leaves nothing of a copy that the disk has changed', true, []],
])('%s', async (_, spoils, left) => {
  const directory = scratchDirectory()
  const plan: CopyPlan = {
    location: directory,
    bytes: 5,
    changes: [],
    async build(files) {
      await files.write('data', [Buffer.from('state')])
      if (spoils) flipByte(join(directory, 'data'), 2)
      return {path: 'manifest', data: Buffer.from('data')}
    },
  }
  const [{status}] = await Promise.allSettled([publishCopy(plan, await locate(directory), recordingContext())])
  expect([status, filesBelow(directory)]).toEqual([spoils ? 'rejected' : 'fulfilled', left])
})
