import {spawnSync} from 'node:child_process'
import {cpSync, readFileSync, symlinkSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {expect, it} from 'vitest'
import {statectl} from '../support/cli.js'
import {fixture, PROJECT, scratchDirectory} from '../support/files.js'

const SHOP = fixture('kafka-streams', 'shop')

function installedCopy() {
  const root = scratchDirectory()
  for (const name of ['bin', 'dist', 'package.json', 'oclif.manifest.json'])
    cpSync(join(PROJECT, name), join(root, name), {recursive: true})
  symlinkSync(join(PROJECT, 'node_modules'), join(root, 'node_modules'))
  const edit = (name: string, change: (bytes: Buffer) => Buffer | string) =>
    writeFileSync(join(root, 'dist', name), change(readFileSync(join(root, 'dist', name))))
  const ls = () => spawnSync(process.execPath, [join(root, 'bin', 'run.js'), 'ls', SHOP], {encoding: 'utf8'})
  return {edit, ls}
}

function preloading(code: string) {
  const file = join(scratchDirectory(), 'preload.cjs')
  writeFileSync(file, `${code}\nrequire('node:module').syncBuiltinESMExports()`)
  return {NODE_OPTIONS: `--require ${JSON.stringify(file)}`}
}

it.each([0.1, 0.5, 0.9])('runs with a zeroed page at %f of its bytecode', (share) => {
  const {edit, ls} = installedCopy()
  edit('program.bytecode', (bytes) => bytes.fill(0, (bytes.length * share) | 0, ((bytes.length * share) | 0) + 4096))
  expect(ls()).toMatchObject({status: 0, stdout: expect.stringContaining('customers')})
})

it('runs the source after an edit of the same length', () => {
  const {edit, ls} = installedCopy()
  edit('program.cjs', (bytes) => bytes.toString().replaceAll('title:"kind"', 'title:"sort"'))
  expect(ls().stdout).toMatch(/^STORE +PART +SORT/)
})

it('ships the licence of each bundled package', () => {
  const notices = readFileSync(join(PROJECT, 'dist', 'THIRD-PARTY-NOTICES.txt'), 'utf8')
  const program = readFileSync(join(PROJECT, 'dist', 'program.cjs'), 'utf8')
  const bundled = new Set(Array.from(program.matchAll(/"node_modules\/((?:@[\w-]+\/)?[\w.-]+)\//g), ([, name]) => name))
  expect(bundled).toContain('@oclif/core')
  for (const name of bundled) expect(notices).toContain(`\n${name} `)
  expect(notices).toContain(readFileSync(join(PROJECT, 'node_modules', 'cli-table3', 'LICENSE'), 'utf8').trim())
})

it.each([['ls', SHOP], ['--help'], ['watch', SHOP, '--count', '1']])(
  'runs %s for a user with no passwd entry, HOME or SHELL',
  async (...args) => {
    const noAccount = preloading(`const os = require('node:os')
      os.userInfo = () => { throw new Error('uv_os_get_passwd returned ENOENT') }
      os.homedir = () => process.env.HOME ?? os.userInfo()`)
    expect(await statectl(args, {env: {...noAccount, HOME: undefined, SHELL: undefined}})).toMatchObject({code: 0})
  },
)

it('exits 70, not 1, when something is thrown outside the command', async () => {
  const env = preloading(`process.stdout.write = () => setImmediate(() => { throw new TypeError('stray') })`)
  expect(await statectl(['ls', SHOP], {env})).toMatchObject({code: 70, stderr: expect.stringContaining('stray')})
})
