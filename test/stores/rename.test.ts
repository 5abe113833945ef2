import {describe, expect, it} from 'vitest'
import {rename} from '../../src/lib/operations/rename.js'
import {everything, quiet} from '../checkpoints/support.js'
import {migrate, rollback} from '../maintenance/support.js'
import {newLocation} from './support.js'

const run = (path: string, ...pairs: string[]) => rename(path, {}, {pairs}, quiet)

describe.each(['sqlite', 'mmap'] as const)('rename on %s', (backend) => {
  async function twoStores() {
    const location = newLocation(backend)
    const state = location.open()
    for (const [offset, name] of ['a', 'b'].entries()) {
      const store = state.timestamped(name)
      store.put('key', name, 5)
      store.commit([{topic: name, partition: 0, offset}])
    }
    state.close()
    return {...location, before: (await everything(location.path)).tables}
  }

  it('moves records and offsets through names that shift, and does so once', async () => {
    const {path, open, before} = await twoStores()
    for (const isChanged of [true, false]) {
      expect(await run(path, 'a=b', 'b=c')).toMatchObject({isChanged})
      expect((await everything(path)).tables).toEqual([
        {...before[0], store: 'b'},
        {...before[1], store: 'c'},
      ])
    }
    const state = open()
    expect(state.timestamped('c').committedOffset('b', 0)).toBe(1)
    state.close()
  })

  it('refuses a name that is missing or taken, and takes along what a migration kept', async () => {
    const {path, before} = await twoStores()
    await expect(run(path, 'x=y')).rejects.toMatchObject({code: 'NOT_FOUND'})
    await expect(run(path, 'a=b')).rejects.toMatchObject({code: 'REFUSED'})
    await migrate(path, {store: 'b'})
    await run(path, 'b=c')
    await rollback(path, {store: 'c'})
    expect((await everything(path)).tables).toEqual([before[0], {...before[1], store: 'c'}])
  })
})
