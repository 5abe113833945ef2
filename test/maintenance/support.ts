import {createHash} from 'node:crypto'
import {cpSync, readFileSync} from 'node:fs'
import {join} from 'node:path'
import {compact} from '../../src/lib/operations/compact.js'
import {migrate as runMigrate} from '../../src/lib/operations/migrate/migrate.js'
import type {Access} from '../../src/lib/operations/open/access.js'
import {parseLines} from '../support/cli.js'
import {filesBelow, fixture, scratchDirectory} from '../support/files.js'
import {open, recordsOf} from '../support/records.js'
import {recordingContext} from '../support/tables.js'

type Options = Access & Record<string, unknown> & {store?: string; destination?: string}

/** Most of the shop's databases are segments, of which those of one store are enough here. */
export function stateCopy(name: string) {
  const copy = join(scratchDirectory(), name)
  const filter = (path: string) => !/\/(paid-[\w-]+|visits|prices)$/.test(path)
  cpSync(fixture('kafka-streams', name), copy, {recursive: true, filter})
  return copy
}

async function run(
  action: 'versioned' | 'rollback' | 'finish',
  state: string,
  {store, destination, ...options}: Options,
) {
  const context = recordingContext()
  const request = {
    [action]: true,
    historyRetention: 86_400_000,
    to: destination,
    brokerFor: () => options.broker,
    ...options,
  }
  const result = await runMigrate(state, {...options, stores: store ? [store] : []}, request, context)
  return {...result, outcomes: result.tables.map(({outcome}) => outcome), said: context.said.join('\n')}
}

export const migrate = (state: string, options: Options = {}) => run('versioned', state, options)
export const rollback = (state: string, options: Options = {}) => run('rollback', state, options)
export const finish = (state: string, options: Options = {}) => run('finish', state, options)

export async function compactState(state: string, access: Access = {}, dryRun = false) {
  const context = recordingContext()
  return {...(await compact(state, access, dryRun, context)), failures: context.failures}
}

/** What the application's own store API answered, in the shape of `linesAt`. */
export function expectedLines(name: string, store: string, defaultTimestamp?: number) {
  return parseLines(readFileSync(fixture('kafka-streams', 'expected', `${name}.ndjson`), 'utf8'))
    .filter((row) => row.store === store)
    .map(({partition, key, value, timestamp}) => `${partition} ${key} ${value} ${timestamp ?? defaultTimestamp}`)
    .sort()
}

export async function linesAt(state: string, store: string) {
  const lines: string[] = []
  for (const table of (await open(state, {stores: [store]})).tables) {
    for (const {key, value, timestamp} of await recordsOf(table)) {
      lines.push(`${table.partition} ${key.toString('hex')} ${value.toString('hex')} ${timestamp}`)
    }
  }
  return lines.sort()
}

export async function kindsAt(state: string, store: string) {
  return (await open(state, {stores: [store]})).tables.map(({kind}) => kind)
}

export async function offsetsAt(state: string) {
  return (await open(state)).tables.map(({store, partition, offsets, position}) => ({
    store,
    partition,
    offsets,
    position,
  }))
}

export function contentsOf(directory: string) {
  return filesBelow(directory).map((path) => [
    path,
    createHash('sha1')
      .update(readFileSync(join(directory, path)))
      .digest('hex'),
  ])
}
