import {spawnSync} from 'node:child_process'
import {cpSync, existsSync} from 'node:fs'
import {join} from 'node:path'
import {describe, expect, it} from 'vitest'
import {openState} from '../../src/index.js'
import {expectDone, look, setUp, TRIALS, WRITERS} from '../rewrite/writers.js'
import {BIN, statectl} from '../support/cli.js'
import {faultAt, type Fault} from '../support/crashes.js'
import {scratchDirectory} from '../support/files.js'

// What Kafka Streams needs where there is no atomic exchange is in kafka/crashes.test.ts.
const CASES: [keyof typeof WRITERS, Fault][] = [
  ['kafka-streams', {fault: 'kill'}],
  ['kafka-streams', {fault: 'disk-full'}],
  ['sqlite', {fault: 'kill'}],
  ['sqlite', {fault: 'disk-full'}],
  ['mmap', {fault: 'kill', noExchange: true}],
]

describe.each(CASES)('the writer of %s, with %j at each step', (name, fault) => {
  it.each(Object.entries(TRIALS))('%s leaves whole data, and a second run finishes', async (_, trial) => {
    const {places: original, content} = await setUp(WRITERS[name], trial)
    for (let step = 1; ; step++) {
      const places = {state: scratchDirectory(), aside: scratchDirectory()}
      for (const each of ['state', 'aside'] as const)
        cpSync(original[each], places[each], {recursive: true, preserveTimestamps: true})
      const run = await statectl(trial.args(places), {env: faultAt(step, fault)})
      if (run.signal !== 'SIGKILL' && !run.stderr.includes('fault injected')) {
        expect([run.code, step > 2], run.stderr).toEqual([0, true])
        return expectDone(trial, places, content)
      }
      expect([null, 7], run.stderr).toContain(run.code)
      const result = trial.result?.(places) ?? places.state
      const isThere = existsSync(join(result, WRITERS[name].data))
      if (isThere || !trial.result) {
        const cut = await look(result)
        expect(cut.content, `step ${step}`).toEqual(content)
        expect(trial.kinds).toEqual(expect.arrayContaining(cut.kinds))
        if (cut.kinds.length > 1 || !isThere) expect(cut.warnings).toEqual([expect.stringContaining('is unfinished')])
        if (!isThere) expect(() => openState(result)).toThrow('was cut short')
      }
      await trial.run(places)
      await expectDone(trial, places, content, `step ${step}`)
    }
  })
})

describe.each(Object.entries(WRITERS))('where %s itself cannot finish a write', (name, subject) => {
  it.each(['compact', 'migrate'])('%s leaves the old data', async (command) => {
    const {places} = await setUp(subject, TRIALS[command])
    const before = await look(places.state)
    const limit = `ulimit -f ${name === 'kafka-streams' ? 2 : 50} && exec "$@"`
    const run = spawnSync('bash', ['-c', limit, 'bash', process.execPath, BIN, ...TRIALS[command].args(places)])
    expect(run.status, String(run.stderr)).toBe(7)
    expect(await look(places.state)).toEqual(before)
  })
})
