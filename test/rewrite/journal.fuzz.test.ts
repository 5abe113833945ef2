import {cpSync, rmSync} from 'node:fs'
import {join} from 'node:path'
import {it} from 'vitest'
import {fixture, scratchDirectory} from '../support/files.js'
import {fuzzFiles} from '../support/fuzz.js'
import {expectedLines, kindsAt, linesAt, rollback} from '../maintenance/support.js'

it('answers or refuses whatever a journal holds', async () => {
  const state = join(scratchDirectory(), 'state')
  const rollBackCopy = async (damaged: string) => {
    rmSync(state, {recursive: true, force: true})
    cpSync(damaged, state, {recursive: true})
    await rollback(state, {force: true})
    return [await kindsAt(state, 'stock'), await linesAt(state, 'stock')]
  }
  const expected = [['key-value'], expectedLines('shop', 'stock').filter((line) => line.startsWith('0 '))]
  const include = (path: string) => path.endsWith('journal.json')
  await fuzzFiles(fixture('migrate', 'journal-1'), 30, rollBackCopy, {expected, include})
})
