import {createHash} from 'node:crypto'
import {cpSync, existsSync, readdirSync, readFileSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {inspect} from 'node:util'
import {expect} from 'vitest'
import {openState} from '../../src/index.js'
import {withSnapshot} from '../../src/lib/operations/open/open.js'
import {checkpointsIn, everything, quiet} from '../checkpoints/support.js'
import {customersState, MIGRATE} from '../maintenance/crash-sweep.js'
import {succeed} from '../support/cli.js'
import {fixture} from '../support/files.js'
import {REPLAYS, type Reading, type Scenario} from './power-cut.js'

type Backend = 'sqlite' | 'mmap'

export const VERSIONED = ['--store', 'items', '--versioned', '--history-retention', '1h']
const PEOPLE = [fixture('transfer', 'people.csv'), '--key-field', 'id']
const BACKUPS = {kafka: fixture('checkpoints', 'format-1-kafka-streams'), own: fixture('checkpoints', 'format-1')}

// Whatever is new goes two levels down, so that the directories on the way must be synced too.
const stateIn = (disk: string) => join(disk, 'var', 'state')
export const copyIn = (disk: string) => join(disk, 'new', 'copy')

export function kafkaState(disk: string, source = customersState()) {
  cpSync(source, stateIn(disk), {recursive: true})
  return stateIn(disk)
}

/** Has dead space, which a compaction will want to reclaim. */
export function ownState(disk: string, backend: Backend) {
  const state = openState(stateIn(disk), {backend, sync: false})
  const items = state.timestamped('items')
  for (let at = 0; at < 50; at++) items.put(`key-${at}`, `value-${at}`, at)
  items.put('large', Buffer.alloc(200_000), 0)
  items.commit()
  items.delete('large')
  items.commit([{topic: 'in', partition: 0, offset: 7}])
  state.close()
  return stateIn(disk)
}

/** Runs one command to its end, and gives the other. */
async function following(first: string[], second: string[]) {
  await succeed(first)
  return second
}

function holdsNothing(path: string) {
  return !existsSync(path) || readdirSync(path).every((name) => name === '.statectl')
}

const warningsAt = (path: string) => withSnapshot(path, {}, quiet, async ({warnings = []}) => warnings)

async function readWhole(path: string): Promise<Reading> {
  // With no atomic exchange, the data may be in the work directory.
  const whole = await everything(path).catch((error) => {
    if (!holdsNothing(path) || error.code !== 'NOT_FOUND') throw error
  })
  return whole ? {parts: {whole}, warnings: await warningsAt(path)} : {parts: {}}
}

/** Kafka Streams trusts a task's stores if it has a `.checkpoint`. */
async function readTasks(disk: string): Promise<Reading> {
  const parts: Reading['parts'] = {}
  for (const partition of [0, 1]) {
    const isTrusted = existsSync(join(stateIn(disk), 'shop', `1_${partition}`, '.checkpoint'))
    parts[`task ${partition}`] = isTrusted ? await everything(stateIn(disk), {partition}) : REPLAYS
  }
  return {parts, warnings: await warningsAt(stateIn(disk))}
}

/** A part for each state that can be restored. A checkpoint that has its manifest must read to its end. */
async function readRoot(root: string): Promise<Reading> {
  const listed = await checkpointsIn(root).catch((error) => {
    if (error.code !== 'NOT_FOUND') throw error
    return []
  })
  const parts: Reading['parts'] = {}
  for (const {status, location} of listed.filter(({status}) => status !== 'incomplete')) {
    expect(status, location).toBe('complete')
    const contents = inspect(await everything(location), {depth: null, maxArrayLength: null, maxStringLength: null})
    parts[createHash('sha1').update(contents).digest('hex')] = 'can be restored'
  }
  return {parts}
}

const inPlace = (disk: string) => readWhole(stateIn(disk))
const inCopy = (disk: string) => readWhole(copyIn(disk))
const inRoot = (disk: string) => readRoot(copyIn(disk))

function rootCopy(disk: string, source: string) {
  cpSync(source, copyIn(disk), {recursive: true})
  return copyIn(disk)
}

function exporting(name: string, old?: string): Scenario {
  const fileIn = (disk: string) => join(old === undefined ? copyIn(disk) : disk, name)
  return {
    prepare(disk) {
      if (old !== undefined) writeFileSync(fileIn(disk), old)
      return ['export', customersState(), fileIn(disk), ...(old === undefined ? [] : ['--force'])]
    },
    read: async (disk) => ({parts: existsSync(fileIn(disk)) ? {file: readFileSync(fileIn(disk), 'latin1')} : {}}),
  }
}

const kafkaMigrated = (disk: string, flag: string) =>
  following(['migrate', kafkaState(disk), ...MIGRATE], ['migrate', stateIn(disk), flag])

const ownMigrated = (disk: string, backend: Backend, flag: string) =>
  following(['migrate', ownState(disk, backend), ...VERSIONED], ['migrate', stateIn(disk), flag])

/** These exchange directories, and so have another course where the file system cannot. */
const REPLACING = {
  'migrate of Kafka Streams': {prepare: (disk) => ['migrate', kafkaState(disk), ...MIGRATE], read: readTasks},
  'rollback of Kafka Streams': {prepare: (disk) => kafkaMigrated(disk, '--rollback'), read: readTasks},
  'compact of Kafka Streams': {
    prepare: (disk) => ['compact', kafkaState(disk), '--partition', '0'],
    read: readTasks,
    keepsRecords: true,
  },
  'migrate of a store': {prepare: (disk) => ['migrate', ownState(disk, 'sqlite'), ...VERSIONED], read: inPlace},
  'compact of a store': {prepare: (disk) => ['compact', ownState(disk, 'mmap')], read: inPlace, keepsRecords: true},
  'rename of a store': {prepare: (disk) => ['rename', ownState(disk, 'sqlite'), 'items=goods'], read: inPlace},
  'restore over a store': {
    prepare: (disk) => ['checkpoints', 'restore', BACKUPS.own, ownState(disk, 'sqlite'), '--force'],
    read: inPlace,
  },
} satisfies Record<string, Scenario>

export const SCENARIOS = {
  ...REPLACING,
  'finish of Kafka Streams': {prepare: (disk) => kafkaMigrated(disk, '--finish'), read: readTasks, keepsRecords: true},
  'migrate --to of Kafka Streams': {
    prepare: (disk) => ['migrate', customersState(), ...MIGRATE, '--to', copyIn(disk)],
    read: inCopy,
  },
  'migrate --to a store': {
    prepare: (disk) => ['migrate', customersState(), '--to', copyIn(disk), '--backend', 'mmap'],
    read: inCopy,
  },
  'rollback of a store': {prepare: (disk) => ownMigrated(disk, 'mmap', '--rollback'), read: inPlace},
  'restore of a store': {prepare: (disk) => ['checkpoints', 'restore', BACKUPS.own, copyIn(disk)], read: inCopy},
  'restore of Kafka Streams': {
    prepare: (disk) => ['checkpoints', 'restore', BACKUPS.kafka, copyIn(disk)],
    read: inCopy,
  },
  'restore over Kafka Streams': {
    async prepare(disk) {
      await succeed(['checkpoints', 'create', kafkaState(disk), copyIn(disk)])
      await succeed(['migrate', stateIn(disk), ...MIGRATE])
      await succeed(['migrate', stateIn(disk), '--finish'])
      return ['checkpoints', 'restore', copyIn(disk), stateIn(disk), '--force']
    },
    read: inPlace,
  },
  'a first checkpoint': {prepare: (disk) => ['checkpoints', 'create', customersState(), copyIn(disk)], read: inRoot},
  'a checkpoint that pushes out the others': {
    prepare(disk) {
      return ['checkpoints', 'create', ownState(disk, 'sqlite'), rootCopy(disk, BACKUPS.own), '--keep-last', '1']
    },
    read: inRoot,
    partsAreIndependent: true,
  },
  prune: {
    prepare(disk) {
      return ['checkpoints', 'prune', rootCopy(disk, BACKUPS.own), '--keep-last', '1', '--min-age', '0s', '--yes']
    },
    read: inRoot,
    partsAreIndependent: true,
  },
  'prune of Flink': {
    prepare(disk) {
      const root = rootCopy(disk, fixture('flink', 'checkpoints'))
      return ['checkpoints', 'prune', root, '--keep-last', '1', '--min-age', '0s', '--yes']
    },
    read: inRoot,
    partsAreIndependent: true,
  },
  'rewrite of Flink': {
    prepare: (disk) => [
      'checkpoints',
      'rewrite',
      fixture('flink', 'checkpoints'),
      copyIn(disk),
      '--drop',
      'customers/cart',
    ],
    read: async (disk) => (existsSync(join(copyIn(disk), '_metadata')) ? inRoot(disk) : {parts: {}}),
    startsOnlyAfresh: true,
  },
  'a copy of a checkpoint': {prepare: (disk) => ['checkpoints', 'rewrite', BACKUPS.own, copyIn(disk)], read: inRoot},
  'import to a new location': {prepare: (disk) => ['import', copyIn(disk), ...PEOPLE], read: inCopy},
  create: {prepare: (disk) => ['create', copyIn(disk), '--store', 'items', '--backend', 'mmap'], read: inCopy},
  export: exporting('rows.parquet'),
  'export over a file': exporting('rows.ndjson', 'an earlier export\n'),
} satisfies Record<string, Scenario>

export const WITHOUT_EXCHANGE = Object.entries(REPLACING).map(([name, scenario]): [string, Scenario] => [
  name,
  {...scenario, noExchange: true},
])
