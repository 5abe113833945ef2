import {mkdirSync, readFileSync, rmSync, utimesSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {isDeepStrictEqual} from 'node:util'
import {expect} from 'vitest'
import {statectl, succeed} from '../support/cli.js'
import {scratchDirectory} from '../support/files.js'

/** What a disk holds, in parts of which each must change in one step. */
export interface Reading {
  parts: Record<string, unknown>
  warnings?: readonly string[]
}

/** In place of a part that its application would notice is missing, and rebuild. */
export const REPLAYS = 'replays'

export interface Scenario {
  /** Fills the disk, and returns the command line to cut. */
  prepare(disk: string): Promise<string[]> | string[]
  read(disk: string): Promise<Reading>
  /** Act as a file system that cannot exchange two directories. */
  noExchange?: boolean
  /** The command changes files, and no record. */
  keepsRecords?: boolean
  /** A mixture of old and new parts needs no warning. */
  partsAreIndependent?: boolean
  /** It refuses a destination that holds anything, what a cut run left included. */
  startsOnlyAfresh?: boolean
}

type Tree = [path: string, file: {blob: string; modifiedAt: number} | null][]

interface Recording {
  blobs: Record<string, string>
  images: {moment: string; files: Tree}[]
  atExit: {synced: Tree; written: Tree}
}

/** Locks, and the shared memory of SQLite and LMDB, are made afresh. */
const UNIMPORTANT = /[-.](shm|lock)$/

/**
 * Runs a command once, and then tries each disk that a power cut could have left. Every part must read as old or as
 * new, and all as new once the command has ended. With `reruns`, running it again must finish the work.
 */
export async function sweepPowerCuts({prepare, read, ...scenario}: Scenario, {reruns}: {reruns: boolean}) {
  const disk = scratchDirectory()
  const args = await prepare(disk)
  const before = await read(disk)
  const {blobs, images, atExit} = await record(disk, args, scenario.noExchange)
  const after = await read(disk)
  expect(after.warnings ?? []).toEqual([])
  expect(isDeepStrictEqual(before.parts, after.parts), 'the records are as they were').toBe(!!scenario.keepsRecords)
  expect(images.length).toBeGreaterThan(1)

  const readAt = (moment: string) => read(disk).catch((error) => expect.fail(`${moment}: ${error.message}`))
  for (const {moment, files} of images) {
    layOut(disk, files, blobs)
    const {parts, warnings = []} = await readAt(moment)
    for (const name of Object.keys({...before.parts, ...after.parts, ...parts})) {
      const allowed = [before.parts[name], after.parts[name], ...(scenario.noExchange ? [REPLAYS] : [])]
      if (!allowed.some((part) => isDeepStrictEqual(part, parts[name])))
        expect(parts[name], `${name}, ${moment}`).toEqual(after.parts[name])
    }
    const isNew = isDeepStrictEqual(parts, after.parts)
    const isMixed = !isNew && !isDeepStrictEqual(parts, before.parts)
    for (const warning of warnings) expect(warning, moment).toContain('is unfinished')
    if (isMixed && !scenario.partsAreIndependent) expect(warnings, moment).not.toEqual([])
    if (!reruns || scenario.startsOnlyAfresh) continue
    const {code, stderr} = await statectl(args)
    // It may find the work done, and so its destination taken or nothing to roll back.
    expect([0, 3, 6], `a second run, ${moment}: ${stderr}`).toContain(code)
    expect(await readAt(moment), `a second run, ${moment}`).toEqual(after)
  }

  layOut(disk, atExit.synced, blobs)
  expect(await readAt('after exit'), 'after exit').toEqual(after)
  const synced = new Map(atExit.synced)
  const lost = atExit.written.filter(
    ([path, file]) => file && blobs[file.blob] && !UNIMPORTANT.test(path) && synced.get(path)?.blob !== file.blob,
  )
  expect(lost, 'not synced at exit').toEqual([])
  const written = new Map(atExit.written)
  const back = atExit.synced.filter(([path, file]) => file && !written.has(path) && !UNIMPORTANT.test(path))
  expect(back, 'deleted, but back after exit').toEqual([])
}

async function record(disk: string, args: string[], noExchange = false): Promise<Recording> {
  const file = join(scratchDirectory(), 'recording.json')
  const env = {
    NODE_OPTIONS: `--require ${JSON.stringify(join(import.meta.dirname, 'record-disk.cjs'))}`,
    POWER_CUT_DISK: disk,
    POWER_CUT_RECORD: file,
    NO_EXCHANGE: noExchange ? '1' : '',
  }
  await succeed(args, {env})
  return JSON.parse(readFileSync(file, 'utf8'))
}

function layOut(disk: string, files: Tree, blobs: Recording['blobs']) {
  rmSync(disk, {recursive: true})
  for (const [name, file] of files) {
    const path = join(disk, name)
    if (!file) mkdirSync(path)
    else {
      writeFileSync(path, blobs[file.blob], 'base64')
      // The middle of the millisecond survives rounding.
      const seconds = (file.modifiedAt + 0.5) / 1000
      utimesSync(path, seconds, seconds)
    }
  }
}
