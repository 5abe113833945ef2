import {join} from 'node:path'
import {appenderOn, type Backend} from '../../../backends/backend.js'
import {MemoryBackend} from '../../../backends/memory.js'
import {locate} from '../../../backends/storage/locate.js'
import {writeCheckpoint} from '../../engines/statectl/checkpoint/write.js'
import {newEntry, nextSpace, writeEntry, writeHeader} from '../../engines/statectl/store/format/catalog.js'
import {tablesOfBackend} from '../../engines/statectl/store/snapshot.js'
import {openState} from '../../engines/statectl/store/state.js'
import {BulkLoad} from '../../engines/statectl/store/load/bulk-load.js'
import {silentContext} from '../../model/context.js'
import type {Location} from '../../model/location.js'
import {scanTable} from '../../model/table.js'
import {withSnapshot} from '../../operations/open/open.js'
import {describeTable} from '../../rewrite/storable.js'
import type {Subject} from '../backends/subject.js'
import type {Job} from '../job.js'
import {removeBelow, removeTree} from '../scratch.js'
import {WrongAnswer} from './expect.js'
import {Records, STORE_NAME} from './records.js'
import type {Stage, Workload} from './workload.js'

export interface CheckpointStage extends Stage {
  readonly job: Job
  readonly subject: Subject
  /** Opens another, empty, backend of the same sort. */
  readonly open: (directory: string) => Subject | Promise<Subject>
}

/** Each checkpoint goes to an empty root, so that none is cheap for sharing chunks with the one before. */
export async function checkpoints(stage: CheckpointStage): Promise<Workload> {
  const {job, subject} = stage
  const records = new Records(stage)
  const root = await locate(job.checkpoints, job.storage)
  return {
    ...records.workload(async () => {
      await removeBelow(root)
      return {name: 'checkpoint', run: () => checkpoint(subject.backend, root)}
    }),
    async readBack() {
      const copy = new MemoryBackend()
      await restore(job, copy)
      checkCopy(records, copy)
      return []
    },
  }
}

/** Each restore fills an empty backend from the same checkpoint. */
export async function restores(stage: CheckpointStage): Promise<Workload> {
  const {job, subject, open} = stage
  const records = new Records(stage)
  const root = await locate(job.checkpoints, job.storage)
  const directory = join(job.directory, 'restored')
  let copy: Subject | undefined

  async function checkAndDiscard(restored: Subject): Promise<void> {
    checkCopy(records, restored.backend)
    await restored.deferred?.catchUp()
    restored.deferred?.check()
    await restored.close()
    removeTree(directory)
  }

  return {
    ...records.workload(async () => {
      await (copy ? checkAndDiscard(copy) : removeBelow(root).then(() => checkpoint(subject.backend, root)))
      const {backend, deferred} = (copy = await open(directory))
      return {name: 'restore', run: () => restore(job, backend).then(() => deferred?.catchUp())}
    }),
    async readBack() {
      if (copy) await checkAndDiscard(copy)
      return []
    },
  }
}

async function checkpoint(backend: Backend, root: Location): Promise<void> {
  const source = {engine: 'statectl', location: `The ${backend.name} backend`}
  const origin = {createdAt: Date.now(), source, isPartial: false, offsets: []}
  await writeCheckpoint(root, {tables: tablesOfBackend(backend), warnings: []}, origin, silentContext())
}

function restore({checkpoints: address, storage = {}}: Job, backend: Backend): Promise<void> {
  return withSnapshot(address, storage, silentContext(), async ({tables: [table]}) => {
    backend.begin()
    const load = new BulkLoad({limits: backend, appender: appenderOn(backend)}, silentContext())
    const loader = load.add(newEntry(describeTable(table), nextSpace([])), 'refuse', {ascends: true})
    for await (const batch of scanTable(table, {})) loader.write(batch)
    await load.finish()
    writeHeader(backend, [])
    writeEntry(backend, loader.entry)
    backend.commit()
  })
}

function checkCopy(records: Records, copy: Backend): void {
  const store = openState(copy, {readOnly: true}).keyValue(STORE_NAME)
  if (store.count() !== records.count) {
    throw new WrongAnswer(`a restored copy has ${store.count()} records, and should have ${records.count}`)
  }
  for (const read of records.readBack(store)) read.check?.(read.run())
}
