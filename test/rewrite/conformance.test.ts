// Kills and full disks at every step take too long for every run, and are in test/interop/conformance.test.ts.
import {existsSync} from 'node:fs'
import {afterEach, describe, expect, it, vi} from 'vitest'
import {ComparingCopier} from '../../src/lib/rewrite/copier.js'
import {migrate, rollback} from '../maintenance/support.js'
import {flipByte} from '../support/files.js'
import {expectDone, look, setUp, TRIALS, WRITERS} from './writers.js'
import {rename} from '../../src/lib/operations/rename.js'
import {silentContext} from '../../src/lib/model/context.js'

afterEach(() => vi.restoreAllMocks())

/** Changes one bit after the copier has seen it, as a faulty writer or disk would. */
function spoilWhatIsWritten() {
  const {records, files} = ComparingCopier.prototype
  vi.spyOn(ComparingCopier.prototype, 'records').mockImplementation(function (this: ComparingCopier, rows) {
    const pass = records.call(this, rows)
    const batches = pass[Symbol.asyncIterator].bind(pass)
    pass[Symbol.asyncIterator] = async function* () {
      for await (const batch of {[Symbol.asyncIterator]: batches}) {
        const values = Buffer.from(batch.values)
        values[batch.valueEnds[0] - 1] ^= 1
        yield {...batch, values}
      }
    }
    return pass
  })
  vi.spyOn(ComparingCopier.prototype, 'files').mockImplementation(async function (this: ComparingCopier, all, placeOf) {
    await files.call(this, all, placeOf)
    const table = all.find(({path}) => path.endsWith('.sst'))
    if (table) flipByte(placeOf(table), 0)
  })
}

describe.each(Object.entries(WRITERS))('the writer of %s', (_, subject) => {
  it.each(Object.entries(TRIALS))('%s waits for the engine, and for a copy that reads back', async (_, trial) => {
    const {places, content} = await setUp(subject, trial)
    const before = await look(places.state)
    if (!trial.result) {
      const stop = subject.run(places.state)
      await expect(trial.run(places)).rejects.toMatchObject({code: 'IN_USE'})
      stop()
    }
    if (trial.builds) {
      spoilWhatIsWritten()
      await expect(trial.run(places)).rejects.toThrow('differs from the original')
      vi.restoreAllMocks()
    }
    expect(await look(places.state)).toEqual(before)
    if (trial.result) expect(existsSync(trial.result(places))).toBe(false)
    await trial.run(places)
    await expectDone(trial, places, content)
  })

  it('changes nothing in a dry run, and rolls a migration back', async () => {
    const state = subject.make()
    const before = await look(state)
    expect((await migrate(state, {dryRun: true})).outcomes).toContain('planned')
    expect(await look(state)).toEqual(before)
    await migrate(state)
    expect((await rollback(state, {dryRun: true})).outcomes).toContain('planned')
    expect((await look(state)).kinds).toEqual(['versioned'])
    await rollback(state)
    expect(await look(state)).toEqual(before)
  })
})

// That of Kafka Streams needs a broker, and is in test/kafka-streams/rename.test.ts.
it.each([WRITERS.sqlite, WRITERS.mmap])(
  'rename waits for the engine, and for a copy that reads back',
  async (subject) => {
    const state = subject.make()
    const before = await look(state)
    const run = () => rename(state, {}, {pairs: ['customers=clients']}, silentContext())
    const stop = subject.run(state)
    await expect(run()).rejects.toMatchObject({code: 'IN_USE'})
    stop()
    spoilWhatIsWritten()
    await expect(run()).rejects.toThrow('differs from the original')
    expect(await look(state)).toEqual(before)
  },
)
