// What the conformance suite needs of each writer, and the changes that it makes with every one.
import {existsSync} from 'node:fs'
import {join} from 'node:path'
import {expect} from 'vitest'
import {createCheckpoint, openState, restoreCheckpoint} from '../../src/index.js'
import {silentContext} from '../../src/lib/model/context.js'
import {tableName} from '../../src/lib/model/table.js'
import {withSnapshot} from '../../src/lib/operations/open/open.js'
import {tryLockFile} from '../../src/lib/system/locks.js'
import {customersState} from '../maintenance/crash-sweep.js'
import {compactState, finish, migrate, rollback} from '../maintenance/support.js'
import {newLocation} from '../stores/support.js'
import {filesBelow, scratchDirectory} from '../support/files.js'
import {recordsOf} from '../support/records.js'

export interface Subject {
  /** Stopped state: one timestamped store, with offsets and dead space. */
  make(): string
  /** Holds it as the running engine would. Returns how to let go. */
  run(state: string): () => void
  /** Where the data is, which a change replaces. */
  data: string
}

const ownStore = (backend: 'sqlite' | 'mmap'): Subject => ({
  data: 'statectl-store',
  make() {
    const location = newLocation(backend)
    const state = location.open()
    const store = state.timestamped('customers')
    for (let at = 0; at < 100; at++) store.put(`k${at}`, 'v'.repeat(900), at)
    store.put('large', Buffer.alloc(500_000))
    store.commit()
    store.delete('large')
    store.commit([{topic: 't', partition: 0, offset: 7}])
    state.close()
    return location.path
  },
  run: (state) => openState(state).close,
})

export const WRITERS = {
  'kafka-streams': {
    data: 'shop',
    make: customersState,
    run: (state) => tryLockFile(join(state, 'shop', '.lock'))!.release,
  },
  sqlite: ownStore('sqlite'),
  mmap: ownStore('mmap'),
} satisfies Record<string, Subject>

/** `state` is what the subject made, and `aside` an empty directory. */
export interface Places {
  state: string
  aside: string
}

export interface Trial {
  prepare?(places: Places): Promise<unknown>
  args(places: Places): string[]
  /** The same, in this process. */
  run(places: Places): Promise<unknown>
  /** Where the result is, if that is not the state itself. */
  result?(places: Places): string
  kinds: [before: string, after: string]
  /** Whether it builds anything, on every writer. */
  builds: boolean
}

const store = 'customers'
const VERSIONED = ['--store', store, '--versioned', '--history-retention', '1d']
const root = ({aside}: Places) => join(aside, 'root')
const copy = ({aside}: Places) => join(aside, 'copy')
const migrated = ({state}: Places) => migrate(state, {store})
const backedUp = (places: Places) => createCheckpoint(places.state, root(places))

export const TRIALS: Record<string, Trial> = {
  compact: {
    args: ({state}) => ['compact', state],
    run: ({state}) => compactState(state),
    kinds: ['timestamped', 'timestamped'],
    builds: true,
  },
  migrate: {
    args: ({state}) => ['migrate', state, ...VERSIONED],
    run: migrated,
    kinds: ['timestamped', 'versioned'],
    builds: true,
  },
  'migrate --to': {
    args: (places) => ['migrate', places.state, ...VERSIONED, '--to', copy(places)],
    run: (places) => migrate(places.state, {store, destination: copy(places)}),
    result: copy,
    kinds: ['versioned', 'versioned'],
    builds: true,
  },
  'migrate --rollback': {
    prepare: migrated,
    args: ({state}) => ['migrate', state, '--rollback', '--force'],
    run: ({state}) => rollback(state, {force: true}),
    kinds: ['versioned', 'timestamped'],
    builds: false,
  },
  'migrate --finish': {
    prepare: migrated,
    args: ({state}) => ['migrate', state, '--finish'],
    run: ({state}) => finish(state),
    kinds: ['versioned', 'versioned'],
    builds: false,
  },
  'restore elsewhere': {
    prepare: backedUp,
    args: (places) => ['checkpoints', 'restore', root(places), copy(places)],
    run: (places) => restoreCheckpoint(root(places), copy(places)),
    result: copy,
    kinds: ['timestamped', 'timestamped'],
    builds: true,
  },
  'restore --force': {
    prepare: (places) => backedUp(places).then(() => migrated(places).then(() => finish(places.state))),
    args: (places) => ['checkpoints', 'restore', root(places), places.state, '--force'],
    run: (places) => restoreCheckpoint(root(places), places.state, {force: true}),
    kinds: ['versioned', 'timestamped'],
    builds: true,
  },
}

/** No change here alters a record or an offset, so `content` is what every table must hold throughout. */
export async function setUp(subject: Subject, trial: Trial) {
  const places = {state: subject.make(), aside: scratchDirectory()}
  const {content} = await look(places.state)
  await trial.prepare?.(places)
  return {places, content}
}

export function look(state: string) {
  return withSnapshot(state, {}, silentContext(), async ({tables, warnings}) => {
    const content = []
    for (const table of tables) content.push([tableName(table), table.offsets, JSON.stringify(await recordsOf(table))])
    return {content, kinds: [...new Set(tables.map(({kind}) => kind))], warnings}
  })
}

export async function expectDone(trial: Trial, places: Places, content: unknown, note?: string) {
  const result = trial.result?.(places) ?? places.state
  expect(await look(result), note).toEqual({content, kinds: [trial.kinds[1]], warnings: []})
  // Only a migration in place keeps anything.
  if (trial.kinds[0] === 'timestamped' && trial.kinds[1] === 'versioned') return
  const work = join(result, '.statectl')
  expect(existsSync(work) ? filesBelow(work).filter((name) => name !== 'writer.lock') : [], note).toEqual([])
}
