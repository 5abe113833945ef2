// Each guard of a prune against a root that changes under it, with no other guard to stand in.
import {symlinkSync, utimesSync} from 'node:fs'
import {join} from 'node:path'
import {expect, it, vi} from 'vitest'
import {locateLocal} from '../../src/backends/storage/locate.js'
import type {Checkpoint, PruneRules} from '../../src/lib/model/checkpoint.js'
import {pruneRoot, type PruneOptions} from '../../src/lib/operations/checkpoints/prune.js'
import {writeTree} from '../support/checkpoint-roots.js'
import {filesBelow, scratchDirectory} from '../support/files.js'
import {quiet} from './support.js'

/** Its manifest is a file named by its id. */
function checkpoint(id: string, ...needs: string[]): Checkpoint {
  const [manifests, files] = [[id], needs].map((paths) => paths.map((path) => ({path, bytes: 1})))
  return {id, location: id, status: 'complete', createdAt: Number(id), manifests, files, open: vi.fn()}
}

/** Gives each answer in turn, and then keeps to the last. */
function inTurn<T>(...answers: T[]) {
  return async () => (answers.length > 1 ? answers.shift()! : answers[0])
}

function addOld(directory: string, ...names: string[]) {
  writeTree(Object.fromEntries(names.map((name) => [name, 'x'])), directory)
  for (const name of names) utimesSync(join(directory, name), 1, 1)
  return directory
}

const holding = (...names: string[]) => addOld(scratchDirectory(), ...names)

function prune(
  directory: string,
  looks: Checkpoint[][],
  rules: Partial<PruneRules> = {},
  options: Partial<PruneOptions> = {},
) {
  const pruning = {isSweepable: (path: string) => !/^\d/.test(path), ...rules}
  const root = {engine: 'test', location: locateLocal(directory), list: inTurn(...looks), pruning}
  return pruneRoot(root, {keepLast: 1, minAge: 1, ...options}, quiet)
}

it('spares the files of a checkpoint that went during the survey', async () => {
  const directory = holding('1', '2', 'used', 'stray')
  await prune(directory, [[checkpoint('1', 'used')], [checkpoint('2')]])
  expect(filesBelow(directory)).toEqual(['1', '2', 'used'])
})

it('spares the files of a neighbour that went during the survey', async () => {
  const directory = holding('1', 'used', 'stray')
  await prune(directory, [[checkpoint('1')]], {neighbours: inTurn([{...checkpoint('9'), uses: ['used']}], [])})
  expect(filesBelow(directory)).toEqual(['1', 'used'])
})

it('keeps a checkpoint that was written after the files were listed', async () => {
  const directory = holding('2', 'used', 'stray')
  await prune(directory, [[checkpoint('1', 'used'), checkpoint('2')]], {}, {minAge: 0})
  expect(filesBelow(directory)).toEqual(['2', 'used'])
})

it('deletes no checkpoint and no file beyond the plan that was approved', async () => {
  const directory = holding('1', '2', 'stray')
  const checkpoints = [checkpoint('1'), checkpoint('2')]
  async function approve() {
    addOld(directory, '3', 'later stray')
    checkpoints.push(checkpoint('3'))
  }
  await prune(directory, [checkpoints], {}, {approve})
  expect(filesBelow(directory)).toEqual(['2', '3', 'later stray'])
})

it('spares the file that a needed link leads to', async () => {
  const directory = holding('1', 'target', 'stray')
  symlinkSync('target', join(directory, 'link'))
  expect((await prune(directory, [[checkpoint('1', 'link')]])).files).toEqual(['stray'])
})

it('deletes nothing once its lease is in doubt', async () => {
  const directory = holding('1', 'stray')
  const lease = {confirm: () => expect.fail('lapsed'), release: async () => {}}
  await expect(prune(directory, [[checkpoint('1')]], {exclude: async () => lease})).rejects.toThrow('lapsed')
  expect(filesBelow(directory)).toEqual(['1', 'stray'])
})
