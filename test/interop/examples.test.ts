import {execFile, spawnSync} from 'node:child_process'
import {chownSync, cpSync, mkdirSync, readdirSync, readFileSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {promisify} from 'node:util'
import {describe, expect, it} from 'vitest'
import {BIN} from '../support/cli.js'
import {fixture, PROJECT, scratchDirectory, treeState} from '../support/files.js'

// As in a pod: no passwd entry, no HOME and no SHELL. Only root can become such a user, who must be able to read the clone.
const STRANGER = {uid: 54321, gid: 54321}
const canBeStranger = spawnSync(process.execPath, ['--check', BIN], STRANGER).status === 0

// Only diff answers no in an example, and it then has something to show.
const WRAPPER = `#!/bin/bash
[ "$1" = diff ] || exec "${process.execPath}" "${BIN}" "$@"
shown=$("${process.execPath}" "${BIN}" "$@")
code=$?
echo "$shown"
[ $code = 0 ] || [[ $code = 1 && $shown ]]
`

/** Runs shell lines as a reader would from the root of a clone, and stops at the first that fails. */
async function runExamples(script: string, {asStranger = false} = {}) {
  const root = scratchDirectory()
  cpSync(fixture(), join(root, 'fixtures'), {recursive: true})
  mkdirSync(join(root, 'bin'))
  writeFileSync(join(root, 'bin', 'statectl'), WRAPPER, {mode: 0o755})
  if (asStranger) chownSync(root, STRANGER.uid, STRANGER.gid)
  const before = treeState(join(root, 'fixtures'))
  const account = asStranger ? {HOME: undefined, SHELL: undefined, USER: undefined} : {}
  const env = {...process.env, ...account, NODE_EXTRA_CA_CERTS: undefined, PATH: `${root}/bin:${process.env.PATH}`}
  const lines = script.replaceAll('/tmp/statectl-example', join(root, 'example'))
  const options = {cwd: root, env, maxBuffer: 1 << 28, ...(asStranger && STRANGER)}
  const running = promisify(execFile)('bash', ['-exo', 'pipefail', '-c', lines], options)
  running.child.stdin?.end()
  const {stdout} = await running
  expect(treeState(join(root, 'fixtures'))).toEqual(before)
  return stdout
}

describe('the examples in --help', () => {
  const {commands} = JSON.parse(readFileSync(join(PROJECT, 'oclif.manifest.json'), 'utf8'))

  it.each(Object.keys(commands))('run for %s', async (id) => {
    const examples = (commands[id].examples ?? []).map((example) => example.command ?? example)
    expect(examples).not.toEqual([])
    expect(await runExamples(examples.join('\n'), {asStranger: canBeStranger})).not.toBe('')
  })
})

describe('the examples in the manual', () => {
  const pages = [
    'README.md',
    ...readdirSync(join(PROJECT, 'docs'))
      .filter((name) => name.endsWith('.md'))
      .map((name) => `docs/${name}`),
  ]
  const blocksOf = (page: string) =>
    [...readFileSync(join(PROJECT, page), 'utf8').matchAll(/^```sh\n(.*?)^```$/gms)].map(([, block]) => block)

  it.each(pages.filter((page) => blocksOf(page).length > 0))('run for %s', (page) =>
    runExamples(blocksOf(page).join('')),
  )
})
