import {spawn} from 'node:child_process'
import {once} from 'node:events'
import {existsSync, readFileSync} from 'node:fs'
import {join} from 'node:path'
import {text} from 'node:stream/consumers'
import Database from 'better-sqlite3'
import {expect, it, onTestFinished} from 'vitest'
import {BIN, statectl} from '../support/cli.js'
import {filesBelow, fixture, scratchDirectory} from '../support/files.js'
import {startFauxqs} from '../support/s3.js'

const SHOP = fixture('kafka-streams', 'shop')

/** The kernel fails a write past the limit just as on a full disk: on the descriptor, with no file name. */
async function expectNamed(file: RegExp, command: (disk: string) => string[], input?: Buffer) {
  const disk = scratchDirectory()
  const limited = ['-c', 'ulimit -f 1 && exec "$@"', 'bash', process.execPath, BIN, ...command(disk)]
  const child = spawn('bash', limited, {env: {...process.env, TMPDIR: disk}})
  child.stdin.on('error', () => {}).end(input)
  const [stderr, [code]] = await Promise.all([text(child.stderr), once(child, 'close'), text(child.stdout)])
  expect(code, stderr).toBe(7)
  expect(stderr).toMatch(new RegExp(`Cannot write ${disk}/\\S*${file.source}: file too large \\(EFBIG\\)`))
  expect(filesBelow(disk)).toEqual([])
}

async function inBucket(directory: string) {
  const server = await startFauxqs()
  onTestFinished(() => server.stop())
  const bucket = await server.newBucket()
  await server.upload(directory, `${bucket}/state`)
  return [`${bucket}/state`, '--endpoint', server.endpoint]
}

it('names the file that a restore could not write', () =>
  expectNamed(/\/0_\d\/\S+/, (disk) => [
    ...['checkpoints', 'restore', fixture('checkpoints', 'format-1-kafka-streams')],
    disk,
  ]))

it('names the copy of piped Parquet that it could not write', () =>
  expectNamed(
    /\.parquet/,
    (disk) => ['import', join(disk, 'store'), '-', '--format', 'parquet'],
    readFileSync(fixture('transfer', 'export-v1.parquet')),
  ))

it('names the records that bench could not write', () =>
  expectNamed(/records/, () => ['bench', SHOP, '--store', 'customers', '--backend', 'memory', '--workload', 'get']))

it('names the download of a store that it could not write', async () => {
  const store = await inBucket(fixture('stores', 'v1-sqlite'))
  await expectNamed(/\.sqlite/, () => ['ls', ...store])
})

it("names the download of another program's SQLite file that it could not write", async () => {
  const directory = scratchDirectory()
  new Database(join(directory, 'app.db')).exec('CREATE TABLE items (name)').close()
  const [address, ...flags] = await inBucket(directory)
  await expectNamed(/\.sqlite/, () => ['ls', `${address}/app.db`, ...flags])
})

it.runIf(existsSync('/dev/full'))('names the device that an export could not write', async () => {
  const {code, stderr} = await statectl(['export', SHOP, '/dev/full', '--format', 'ndjson'])
  expect(code, stderr).toBe(7)
  expect(stderr).toContain('Cannot write /dev/full: no space left on device (ENOSPC)')
})
