import {
  chmodSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs'
import {dirname, join} from 'node:path'
import {describe, expect, it} from 'vitest'
import {locateLocal} from '../../src/backends/storage/locate.js'
import {silentContext} from '../../src/lib/model/context.js'
import {dropKept, listKept, revertKept} from '../../src/lib/rewrite/journal/kept.js'
import type {Job, Part, Plan} from '../../src/lib/model/writer.js'
import {carryOut} from '../../src/lib/rewrite/driver.js'
import {jobsAt, unfinishedWarnings} from '../../src/lib/rewrite/journal/status.js'
import {isLocked, tryLockFile} from '../../src/lib/system/locks.js'
import {scratchDirectory} from '../support/files.js'

function write(file: string, text: string) {
  mkdirSync(dirname(file), {recursive: true})
  writeFileSync(file, text)
}

/** A tree with one file and one directory to replace. */
function tree() {
  const top = scratchDirectory()
  write(join(top, 'file'), 'old')
  write(join(top, 'directory', 'data'), 'old')
  const item = (name: string, inside = ''): Part => ({
    target: join(top, name),
    build: async (path) => write(join(path, inside), 'new'),
  })
  return {
    top,
    item,
    job: {top, operation: 'migrate', subject: 'things'} as const,
    items: [item('file'), item('directory', 'data')],
    contents: () => ['file', 'directory/data'].map((path) => readFileSync(join(top, path), 'utf8')),
  }
}

function replace(job: Job, parts: Part[], more: Partial<Plan> = {}, signal?: AbortSignal) {
  const plan = async () => ({job, parts, conclude: () => ({}), ...more})
  return carryOut({plan}, {action: 'compact', tables: [], dryRun: false}, silentContext(signal))
}

/** The same part, with something more to do while it is read back. */
function checking(part: Part, meanwhile: () => void): Part {
  const readBack = () => (meanwhile(), [])
  return {
    ...part,
    build: (path, copier) => (copier.records({name: 'it', batches: [], readBack}), part.build(path, copier)),
  }
}

describe('the driver', () => {
  it('replaces files and directories, keeps their modes, and leaves no trace', async () => {
    const {top, job, items, item, contents} = tree()
    const modes = {file: 0o600, directory: 0o710, 'directory/data': 0o640}
    for (const [path, mode] of Object.entries(modes)) chmodSync(join(top, path), mode)
    await replace(job, [...items, item('absent/until-now', 'data')])
    expect(contents()).toEqual(['new', 'new'])
    for (const [path, mode] of Object.entries(modes)) expect(statSync(join(top, path)).mode & 0o777).toBe(mode)
    expect(readdirSync(top, {recursive: true}).sort()).toEqual([
      'absent',
      'absent/until-now',
      'absent/until-now/data',
      'directory',
      'directory/data',
      'file',
    ])
  })

  it('changes nothing when the last item fails its check', async () => {
    const {top, job, items, contents} = tree()
    const failing = checking(items[1], () => expect.fail('differs'))
    await expect(replace(job, [items[0], failing], {keepsOld: true})).rejects.toThrow('differs')
    expect(contents()).toEqual(['old', 'old'])
    expect(existsSync(join(top, '.statectl'))).toBe(false)
  })

  it('changes nothing when it is interrupted or short of space', async () => {
    const {top, job, items, contents} = tree()
    const interruption = new AbortController()
    const interrupted = checking(items[1], () => interruption.abort())
    await expect(replace(job, [items[0], interrupted], {}, interruption.signal)).rejects.toThrow('aborted')
    await expect(replace(job, items, {bytesNeeded: 2 ** 60})).rejects.toMatchObject({code: 'IO'})
    expect(contents()).toEqual(['old', 'old'])
    expect(existsSync(join(top, '.statectl'))).toBe(false)
  })

  it('leaves a target that changed during the build', async () => {
    const {job, items, contents} = tree()
    const overtaken = checking(items[0], () => writeFileSync(items[0].target, 'newer'))
    await expect(replace(job, [overtaken])).rejects.toMatchObject({code: 'IN_USE'})
    expect(contents()).toEqual(['newer', 'old'])
  })

  it('reverts to old data, or drops it, one target at a time', async () => {
    const {top, job, items, contents} = tree()
    await replace(job, items, {keepsOld: true})
    expect(unfinishedWarnings(await jobsAt(locateLocal(top)))).toEqual([])
    write(join(top, 'directory', 'data'), 'newer')
    const [file, directory] = listKept(job)
    expect([file.targetHasChanged, directory.targetHasChanged]).toEqual([false, true])
    await revertKept(job, [file])
    expect(contents()).toEqual(['old', 'newer'])
    await dropKept(job, [directory])
    expect(readdirSync(top).sort()).toEqual(['directory', 'file'])
  })

  it('refuses a target that a link leads out of the tree', async () => {
    const {top, job, item} = tree()
    symlinkSync(scratchDirectory(), join(top, 'link'))
    await expect(replace(job, [item('link/file')])).rejects.toMatchObject({code: 'REFUSED'})
  })

  it.each([
    ['UNSUPPORTED', '"version": 1', '"version": 2'],
    ['DAMAGED', '"target": "file"', '"target": "../file"'],
  ])('gives %s for a journal that it must not follow', async (code, before, after) => {
    const {top, job, items} = tree()
    await replace(job, items, {keepsOld: true})
    const journal = join(dirname(listKept(job)[0].path), '..', 'journal.json')
    writeFileSync(journal, readFileSync(journal, 'utf8').replace(before, after))
    await expect(replace(job, items, {keepsOld: true})).rejects.toMatchObject({code})
    expect(unfinishedWarnings(await jobsAt(locateLocal(top)))).toEqual([expect.stringContaining('journal.json')])
  })
})

describe('file locks', () => {
  it('keep others out until released, even after the file was read', () => {
    const file = join(scratchDirectory(), '.lock')
    expect([isLocked(file), existsSync(file)]).toEqual([false, false])
    const lock = tryLockFile(file)!
    readFileSync(file)
    expect([isLocked(file), tryLockFile(file)]).toEqual([true, undefined])
    lock.release()
    const shared = tryLockFile(file, {shared: true})!
    expect([isLocked(file), tryLockFile(file)]).toEqual([false, undefined])
    shared.release()
  })
})
