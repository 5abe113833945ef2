import {spawn} from 'node:child_process'
import {once} from 'node:events'
import {closeSync, existsSync, mkdirSync, openSync, renameSync, rmSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {text} from 'node:stream/consumers'
import {describe, expect, it} from 'vitest'
import {openState} from '../../src/index.js'
import {BIN, statectl} from '../support/cli.js'
import {filesBelow, fixture, scratchCopy, scratchDirectory} from '../support/files.js'

const SHOP = fixture('kafka-streams', 'shop')
const CHANGED = ['latest~1', 'latest'].map((id) => `${fixture('flink', 'checkpoints')}@${id}`)

function damagedRoot() {
  const root = scratchCopy(fixture('checkpoints', 'format-1'))
  for (const path of filesBelow(root)) if (path.startsWith('objects/')) rmSync(join(root, path))
  return root
}

/** Each with the exit code that it has when its output is read. */
const VERDICTS: [string, () => string[], number][] = [
  ['help', () => ['--help'], 0],
  ['a report', () => ['ls', SHOP, '--json'], 0],
  ['a key', () => ['get', SHOP, 'c-17', '--store', 'customers'], 0],
  ['many records', () => ['export', SHOP, '-'], 0],
  ['samples', () => ['watch', SHOP], 0],
  ['no such key', () => ['get', SHOP, 'nobody', '--store', 'customers', '--json'], 1],
  ['a summary that differs', () => ['diff', ...CHANGED, '--summary'], 1],
  ['a table that differs', () => ['diff', ...CHANGED], 1],
  ['rows that differ', () => ['diff', ...CHANGED, '--json'], 1],
  ['a diagnosis', () => ['doctor', damagedRoot()], 1],
  ['damage', () => ['checkpoints', 'verify', damagedRoot()], 4],
  ['a wrong command', () => ['lss', '--json'], 2],
]

async function runInto(stdout: number | 'pipe', args: string[]) {
  const child = spawn(process.execPath, [BIN, ...args], {stdio: ['ignore', stdout, 'pipe']})
  child.stdout?.destroy()
  const [stderr, [code]] = await Promise.all([text(child.stderr!), once(child, 'close')])
  return {stderr, code}
}

describe.each(VERDICTS)('the output of %s', (_, args, verdict) => {
  it('ends quietly on a closed pipe, with the verdict', async () => {
    const {code, stderr} = await runInto('pipe', args())
    expect(code, stderr).toBe(verdict)
    expect(stderr).not.toMatch(/EPIPE|standard output|^\s+at /im)
  })

  it.runIf(existsSync('/dev/full'))('names a full disk once, and keeps any verdict but success', async () => {
    const full = openSync('/dev/full', 'w')
    const {code, stderr} = await runInto(full, args()).finally(() => closeSync(full))
    expect(code, stderr).toBe(verdict || 7)
    expect(stderr.match(/ENOSPC|^\s+at /gm)).toEqual(['ENOSPC'])
    expect(stderr).toContain('Cannot write standard output: no space left on device')
  })
})

it('names a temporary directory that cannot be used', async () => {
  const env = {TMPDIR: join(scratchDirectory(), 'absent')}
  const run = await statectl(['import', join(scratchDirectory(), 'new'), '-', '--format', 'parquet'], {
    env,
    input: 'PAR1',
  })
  expect(run).toMatchObject({code: 7, stderr: expect.stringMatching(/absent: no such file.*\n.*TMPDIR/)})
})

describe('stored names and text', () => {
  const NAME = 'x\x1b[2J\x9b2J\u202e\r\nError: forged'
  // eslint-disable-next-line no-control-regex -- these are what must not get through
  const RAW = /[\x00-\x09\x0b-\x1f\x7f-\x9f\u202e]|^Error: forged/m

  it('reach no terminal unescaped, in any command', async () => {
    const top = scratchDirectory()
    const [stores, other, root, kafka] = ['stores', 'other', 'root', 'kafka'].map((name) => join(top, name + NAME))
    for (const [path, value] of [
      [stores, NAME],
      [other, JSON.stringify({[NAME]: NAME})],
    ]) {
      const state = openState(path)
      state.versioned(NAME, {application: NAME, partition: 0}).put(NAME, value, 1)
      state.commit([{topic: NAME, partition: 0, offset: value.length}])
      state.close()
    }
    mkdirSync(kafka)
    renameSync(scratchCopy(join(SHOP, 'shop')), join(kafka, NAME))
    renameSync(join(kafka, NAME, '1_0/rocksdb/customers'), join(kafka, NAME, '1_0/rocksdb', NAME))
    writeFileSync(join(kafka, NAME, '1_1/.checkpoint'), NAME)
    const preload = join(top, 'terminal.cjs')
    writeFileSync(preload, 'process.stdout.isTTY = true; process.stdout.columns = 400')

    const commands = [
      ['checkpoints', 'create', stores, root],
      ...['ls', 'inspect', 'scan', 'doctor', 'metrics'].flatMap((command) => [
        [command, stores],
        [command, kafka, '--store', 'x*'],
      ]),
      ...['ls', 'show', 'verify'].map((command) => ['checkpoints', command, root]),
      ['checkpoints', 'ls', root, '--latest'],
      ['checkpoints', 'restore', root, join(top, 'restored')],
      ['checkpoints', 'prune', root, '--keep-last', '1', '--dry-run'],
      ['ls', stores, '--json'],
      ['ls', stores, other],
      ['ls', stores, '--store', 'absent'],
      ['watch', stores, '--count', '1'],
      ['get', stores, NAME],
      ['history', stores, NAME],
      ['locate', NAME, stores, '--partitions', '1'],
      ['scan', stores, '--format', 'csv'],
      ['diff', stores, other],
      ['diff', stores, other, '--summary'],
      ['export', stores, '-'],
      ['put', stores, NAME, NAME],
      ['delete', stores, NAME],
      ['compact', kafka, '--dry-run', '--store', 'x*'],
      ['migrate', kafka, '--store', 'x*', '--versioned', '--history-retention', '1d', '--unlogged', '--dry-run'],
    ]
    for (const args of commands) {
      const {code, stdout, stderr} = await statectl(args, {env: {NODE_OPTIONS: `--require ${JSON.stringify(preload)}`}})
      expect([2, 70], stderr).not.toContain(code)
      expect(stdout + stderr, JSON.stringify(args)).not.toMatch(RAW)
    }
  })
})
