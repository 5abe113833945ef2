import {existsSync, mkdirSync, readdirSync, readFileSync, renameSync, rmSync, symlinkSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {describe, expect, it} from 'vitest'
import {createCheckpoint, restoreCheckpoint} from '../../src/index.js'
import {createCheckpoint as create} from '../../src/lib/operations/checkpoints/create.js'
import {restoreCheckpoint as restore} from '../../src/lib/operations/checkpoints/restore.js'
import {openSnapshot} from '../../src/lib/operations/open/open.js'
import {Location} from '../../src/lib/model/location.js'
import {locateLocal} from '../../src/backends/storage/locate.js'
import {FileTree} from '../../src/lib/engines/statectl/checkpoint/file-tree.js'
import {parseManifest} from '../../src/lib/engines/statectl/checkpoint/manifest.js'
import {ObjectReader} from '../../src/lib/engines/statectl/checkpoint/object-reader.js'
import {inPlace} from '../../src/lib/operations/open/writable.js'
import {withHold} from '../../src/lib/rewrite/driver.js'
import {tryLockFile} from '../../src/lib/system/locks.js'
import {seededRandom} from '../support/fuzz.js'
import {filesBelow, fixture, flipByte, scratchCopy, scratchDirectory, treeState} from '../support/files.js'
import {checkpointsIn, everything, noise, quiet, stateFiles} from './support.js'

const SOURCE = fixture('kafka-streams', 'half-upgraded')
const SAMPLE = fixture('checkpoints', 'format-1-kafka-streams')
const TASK = join('loyalty', '0_0')

const newPath = () => join(scratchDirectory(), 'new')

describe('a Kafka Streams directory', () => {
  it('of format 1 reads in place, and comes back byte for byte without the process id', async () => {
    const destination = newPath()
    await restoreCheckpoint(SAMPLE, destination)
    expect(stateFiles(destination)).toEqual(stateFiles(SOURCE))
    expect(readdirSync(destination)).toEqual(['loyalty'])
    expect(readdirSync(join(destination, 'loyalty'))).not.toContain('kafka-streams-process-metadata')
    expect(await everything(SAMPLE)).toEqual(await everything(SOURCE))
  })

  it('is not changed by a checkpoint, which follows links and sends nothing twice', async () => {
    const [source, root, moved, destination] = [scratchCopy(SOURCE), newPath(), newPath(), newPath()]
    renameSync(join(source, TASK, 'rocksdb'), moved)
    symlinkSync(moved, join(source, TASK, 'rocksdb'))
    const before = treeState(source)
    expect(await createCheckpoint(source, root)).toMatchObject({warnings: []})
    expect((await createCheckpoint(join(source, 'loyalty'), root)).uploadedBytes).toBe(0)
    expect(treeState(source)).toEqual(before)
    await restoreCheckpoint(root, destination)
    expect(stateFiles(destination)).toEqual(stateFiles(SOURCE))
    await expect(createCheckpoint(source, join(source, 'loyalty', 'backups'))).rejects.toMatchObject({code: 'REFUSED'})
  })

  it('is refused while its application runs, and keeps the application out while it is read', async () => {
    const [source, root] = [scratchCopy(SOURCE), newPath()]
    const lockFile = join(source, 'loyalty', '.lock')
    const running = tryLockFile(lockFile)!
    await expect(createCheckpoint(source, root)).rejects.toMatchObject({code: 'IN_USE'})
    await expect(restoreCheckpoint(SAMPLE, source, {force: true})).rejects.toMatchObject({code: 'IN_USE'})
    expect(existsSync(root)).toBe(false)
    running.release()

    const snapshot = await openSnapshot(source, {}, quiet)
    await withHold((await inPlace(snapshot))!, {action: 'backup', tables: snapshot.tables}, quiet, async (hold) => {
      expect(tryLockFile(lockFile)).toBeUndefined()
      writeFileSync(join(source, TASK, '.checkpoint'), '')
      await expect(hold.source!.confirm!()).rejects.toMatchObject({code: 'IN_USE'})
    })
  })

  it('has an unclean task flagged in the checkpoint, the list and the restore', async () => {
    const [source, root] = [scratchCopy(SOURCE), newPath()]
    rmSync(join(source, TASK, '.checkpoint'))
    const flagged = expect.arrayContaining([expect.stringMatching(/Task 0_0 of loyalty was not closed cleanly/)])
    expect((await createCheckpoint(source, root)).warnings).toEqual(flagged)
    expect((await checkpointsIn(root))[0].warnings).toEqual(flagged)
    expect((await restoreCheckpoint(root, newPath())).warnings).toEqual(flagged)
  })

  it('is not backed up with a file missing, which would push out a good checkpoint', async () => {
    const source = scratchCopy(SOURCE)
    rmSync(
      join(
        source,
        filesBelow(source).find((path) => path.endsWith('.sst'))!,
      ),
    )
    await expect(createCheckpoint(source, newPath())).rejects.toMatchObject({code: 'DAMAGED'})
  })

  it('goes beside other applications, and over its own only with force', async () => {
    const destination = scratchCopy(fixture('kafka-streams', 'tuned'))
    const other = treeState(join(destination, 'catalog'))
    await restoreCheckpoint(SAMPLE, destination)
    mkdirSync(join(destination, 'loyalty', '7_7'))
    await expect(restoreCheckpoint(SAMPLE, destination)).rejects.toMatchObject({code: 'REFUSED'})
    await expect(restoreCheckpoint(SAMPLE, join(destination, 'loyalty'))).rejects.toThrow('inside a state.dir')
    expect((await restoreCheckpoint(SAMPLE, destination, {force: true})).warnings.join()).toContain('also removes 7_7')
    expect(stateFiles(join(destination, 'loyalty'))).toEqual(stateFiles(join(SOURCE, 'loyalty')))
    expect(treeState(join(destination, 'catalog'))).toEqual(other)
  })

  it('never replaces a directory that is not state, even with force', async () => {
    const destination = scratchDirectory()
    mkdirSync(join(destination, 'loyalty'))
    writeFileSync(join(destination, 'loyalty', 'notes.txt'), 'mine')
    await expect(restoreCheckpoint(SAMPLE, destination, {force: true})).rejects.toThrow('is in the way')
    expect(filesBelow(destination)).toEqual([join('loyalty', 'notes.txt')])
  })

  it('goes task by task when only part of it is asked for', async () => {
    const [root, destination] = [newPath(), newPath()]
    await create(SOURCE, root, {partition: 1}, {}, quiet)
    await restore(SAMPLE, destination, {partition: 0}, {}, quiet)
    expect(readdirSync(join(destination, 'loyalty'))).toEqual(['0_0'])
    await restoreCheckpoint(root, destination)
    expect(await everything(destination)).toEqual(await everything(SOURCE))
  })

  it('does not appear at all when one object is damaged', async () => {
    const [root, destination] = [scratchCopy(SAMPLE), scratchDirectory()]
    flipByte(join(root, 'objects', readdirSync(join(root, 'objects'))[3]), -2)
    await expect(restoreCheckpoint(root, destination)).rejects.toMatchObject({code: 'DAMAGED'})
    expect(readdirSync(destination)).toEqual([])
  })

  it('gives any range of a large file, and an error for a range that holds a changed byte', async () => {
    const [source, root] = [scratchCopy(SOURCE), newPath()]
    const data = Buffer.concat([noise(1, 4 << 20), Buffer.alloc(300_000, 'abc'), noise(2, 200_001)])
    writeFileSync(join(source, TASK, 'large'), data)
    const {id} = await createCheckpoint(source, root)
    const {files} = parseManifest(readFileSync(join(root, 'manifests', `${id}.json`)), id, 'manifest')
    const openLarge = () => {
      const tree = new FileTree({location: root, createdAt: 0}, files!, new ObjectReader(locateLocal(root)), false)
      return new Location(tree, 'loyalty/0_0/large').open()
    }
    const [file, random] = [await openLarge(), seededRandom(1)]
    for (let round = 0; round < 60; round++) {
      const offset = data.length - 1 - random(round % 2 ? data.length : 700_000)
      const length = random(Math.min(data.length - offset, 300_000) + 1)
      expect((await file.read(offset, length)).equals(data.subarray(offset, offset + length))).toBe(true)
    }
    const [raw, compressed] = files!.find(({path}) => path.endsWith('large'))!.pieces!
    expect(Number(compressed.object.split('-')[1])).toBeLessThan(0.6 * compressed.bytes)
    flipByte(join(root, 'objects', raw.object), 1 << 20)
    await expect((await openLarge()).read((1 << 20) - 2000, 10)).rejects.toMatchObject({code: 'DAMAGED'})
  })
})
