import {rmSync} from 'node:fs'
import {join} from 'node:path'
import {expect, it} from 'vitest'
import {preflightCheckpoint} from '../../src/lib/operations/checkpoints/preflight.js'
import {quiet} from '../checkpoints/support.js'
import {statectl, succeed} from '../support/cli.js'
import {filesBelow, fixture, scratchCopy, scratchDirectory} from '../support/files.js'

// That Flink agrees is judged in test/interop/flink/repair.test.ts.

const SAVEPOINT = fixture('flink', 'savepoints')
const UIDS = ['orders', 'customers', 'revenue', 'discounts']

async function findingsOf(address: string, access: object, request = {}) {
  const {findings} = await preflightCheckpoint(address, access, request, quiet)
  return findings.map(({severity, code, certain}) => `${severity} ${code}${certain ? '' : '?'}`)
}

it('passes the same job, and warns of an operator that is new', async () => {
  expect(await findingsOf(SAVEPOINT, {uids: UIDS}, {maxParallelism: 128})).toEqual([])
  expect(await findingsOf(SAVEPOINT, {uids: [...UIDS, 'audit']})).toEqual(['warning starts-empty'])
})

it('prints a command after which it passes', async () => {
  const job = ['orders', 'customers-v2', 'revenue'].flatMap((uid) => ['--uid', uid])
  const preflight = (path: string) =>
    statectl(['checkpoints', 'preflight', path, ...job, '--max-parallelism', 64, '--json'])
  const {code, json} = await preflight(SAVEPOINT)
  expect(code).toBe(1)
  expect(json.command).toMatch(/ DEST --rename customers=customers-v2 --drop discounts --max-parallelism 64$/)
  const copy = join(scratchDirectory(), 'copy')
  await succeed(json.command.replace('DEST', copy).split(' ').slice(1))
  expect((await preflight(copy)).json).toMatchObject({ok: true, findings: []})
})

it('fails a snapshot that lacks a file', async () => {
  const source = scratchCopy(SAVEPOINT)
  rmSync(
    join(
      source,
      filesBelow(source).find((path) => !path.endsWith('_metadata'))!,
    ),
  )
  expect(await findingsOf(source, {uids: UIDS})).toEqual(['error missing-files'])
})

it('doubts a moved checkpoint, unless told where Flink sees it', async () => {
  const [root, access] = [fixture('flink', 'checkpoints'), {uids: UIDS}]
  expect((await findingsOf(root, access)).join()).toMatch(/^\w+ checkpoint-moved\?/)
  const {location} = await preflightCheckpoint(root, access, {}, quiet)
  expect(await findingsOf(root, access, {seenAs: location.replace(root, '/tmp/flink/checkpoints')})).toEqual([])
})

it('knows which releases cannot restore it', async () => {
  const [kryo, access] = [
    fixture('flink', 'kryo-kinds', 'kryo-2-scala', 'canonical'),
    {jars: [fixture('flink', 'kryo-kinds', 'job.jar')]},
  ]
  expect(await findingsOf(kryo, access, {release: '2.1'})).toContain('error kryo-blocks-upgrade')
  expect(await findingsOf(kryo, access, {release: '1.20'})).not.toContain('error kryo-blocks-upgrade')
  expect(await findingsOf(SAVEPOINT, {uids: UIDS}, {release: '1.20.3'})).toEqual(['error newer-flink'])
})

it('is sure of the operators of a SQL job from its plan', async () => {
  const planOf = (name: string) => ({plans: [fixture('flink-connectors', `${name}-plan.json`)]})
  const snapshot = fixture('flink-connectors', 'queries')
  expect((await findingsOf(snapshot, planOf('queries'))).filter((text) => text.startsWith('error'))).toEqual([])
})
