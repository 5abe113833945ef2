import {once} from 'node:events'
import {existsSync, readdirSync, utimesSync} from 'node:fs'
import {join} from 'node:path'
import {expect, it, onTestFinished, vi} from 'vitest'
import {silentContext} from '../../../src/lib/model/context.js'
import {pruneCheckpoints} from '../../../src/lib/operations/checkpoints/prune.js'
import {absolute, uuid, writeData, writeSnapshot} from '../../flink/synthetic.js'
import {checkpointsAt} from '../../support/checkpoint-roots.js'
import {succeed} from '../../support/cli.js'
import {filesBelow, scratchDirectory} from '../../support/files.js'
import {outputOf, QUICK_JVM, startJvm} from '../kafka/java.js'
import {classPathOf, jvmOptions, RELEASES} from './flink.js'

const [KEYS, PRUNES, STOPPED_JOBS, LEAST_CHECKPOINTS] = [20_000, 200, 100, 20]
const DAY = 86_400_000

it('a running job restores after 200 prunes of the root that it shares with 100 stopped jobs', async () => {
  const directory = scratchDirectory()
  const root = join(directory, 'checkpoints')
  const classPath = await classPathOf(RELEASES[0])
  const start = (...more: string[]) =>
    startJvm(classPath, [...QUICK_JVM, ...jvmOptions(join(directory, 'work')), 'shop.Live', root, `${KEYS}`, ...more])
  const live = start()
  onTestFinished(async () => void (await live.kill()))
  await Promise.race([once(live.child.stdout, 'data'), outputOf(live, 'Live')])
  const [job] = readdirSync(root)

  /** Only proof, and not their age, may then save the files that its checkpoint needs. */
  async function ageItsFiles() {
    const newest = (await checkpointsAt(join(root, job))).findLast(({status}) => status === 'complete')
    const tables = newest!.files.filter(({path, bytes}) => path.startsWith('shared/') && bytes! > 100_000)
    for (const {path} of tables) utimesSync(join(root, job, path), new Date(), new Date(Date.now() - 2 * DAY))
    expect(tables).not.toEqual([])
    return Number(newest!.id)
  }
  const firstId = await vi.waitFor(ageItsFiles, {timeout: 60_000, interval: 200})
  const newestId = () => Math.max(...readdirSync(join(root, job)).map((name) => Number(name.slice(4)) || 0))

  const stopped = Array.from({length: STOPPED_JOBS}, (_, index) => (index + 100).toString(16).padEnd(32, 'e'))
  function addCheckpoint(to: string, id: number) {
    const file = join(root, to, 'shared', uuid(stopped.indexOf(to) * 1000 + id))
    writeData(file)
    writeSnapshot(join(root, to, `chk-${id}`), id, [absolute(`file:${file}`)], {hoursAgo: id === 1 ? 72 : 48})
    return file
  }
  for (const one of stopped) addCheckpoint(one, 2)
  const before = stopped.map((one) => filesBelow(join(root, one)))
  for (let done = 0; done < PRUNES || newestId() < firstId + LEAST_CHECKPOINTS; done++) {
    const garbage = addCheckpoint(stopped[done % STOPPED_JOBS], 1)
    await pruneCheckpoints(root, {}, {keepLast: 1, minAge: DAY}, silentContext())
    expect(existsSync(garbage)).toBe(false)
    expect(live.child.exitCode, live.log()).toBeNull()
  }
  await live.kill()

  expect(stopped.map((one) => filesBelow(join(root, one)))).toEqual(before)
  const latest = (await succeed(['checkpoints', 'ls', root, '--latest', '--job', job])).stdout.trim()
  expect((await outputOf(start(latest), 'the restored job')).trim()).toBe(`${KEYS}`)
})
