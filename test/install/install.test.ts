import {execFile} from 'node:child_process'
import {existsSync, mkdtempSync, readdirSync, rmSync, writeFileSync} from 'node:fs'
import {tmpdir} from 'node:os'
import {join} from 'node:path'
import {pathToFileURL} from 'node:url'
import {promisify} from 'node:util'
import {afterAll, beforeAll, describe, expect, it} from 'vitest'
import {cacheDirectory} from '../support/cache.js'
import {PROJECT, scratchDirectory} from '../support/files.js'

const packed = mkdtempSync(join(tmpdir(), 'statectl-pack-'))
let tarball: {filename: string; size: number; files: {path: string}[]}

async function shell(script: string, cwd: string, env = process.env) {
  const result = await promisify(execFile)('bash', ['-ec', script], {cwd, env, maxBuffer: 1 << 26}).catch(
    (failure) => failure,
  )
  return {code: result.code ?? 0, stdout: result.stdout, output: result.stdout + result.stderr}
}

async function mustRun(script: string, cwd: string, env = process.env) {
  const {code, stdout, output} = await shell(script, cwd, env)
  expect(code, `${script}\n${output}`).toBe(0)
  return stdout
}

/** The environment in which `node` is of that major version. Its npm package also has the headers that addons need. */
async function withNode(major: number) {
  if (process.versions.node.startsWith(`${major}.`)) return process.env
  const name = `node-${process.platform}-${process.arch}`
  const cache = cacheDirectory(`node-${major}`)
  const home = join(cache, 'node_modules', name)
  if (!existsSync(home)) await mustRun(`npm install --prefix . --no-save ${name}@${major}`, cache)
  return {...process.env, PATH: `${home}/bin:${process.env.PATH}`, npm_config_nodedir: home}
}

beforeAll(async () => {
  const report = await mustRun(`npm pack --json --foreground-scripts=false --pack-destination ${packed}`, PROJECT)
  tarball = Object.values(JSON.parse(report))[0] as typeof tarball
})
afterAll(() => rmSync(packed, {recursive: true}))

it('packs a tarball with no tests, and no fixture but the one for the demo', () => {
  const paths = tarball.files.map(({path}) => path)
  expect(paths).toEqual(
    expect.arrayContaining(['LICENSE', 'dist/THIRD-PARTY-NOTICES.txt', 'oclif.manifest.json', 'dist/types/index.d.ts']),
  )
  expect(
    paths.filter(
      (path) => /^(test|src|benchmarks|fixtures)\//.test(path) && !path.startsWith('fixtures/kafka-streams/shop/'),
    ),
  ).toEqual([])
  expect(tarball.size).toBeLessThan(3e6)
})

describe.each([20, 22, 24])('Node %i', (major) => {
  it.each(['tarball', 'git URL'])('gets a working statectl from the %s', async (source) => {
    const home = scratchDirectory()
    const base = await withNode(major)
    const env = {...base, PATH: `${home}/node_modules/.bin:${base.PATH}`, XDG_CACHE_HOME: join(home, 'cache')}
    const run = (script: string) => mustRun(script, home, env)
    writeFileSync(join(home, 'package.json'), '{"type": "module"}')
    await mustRun(
      `npm install ${source === 'tarball' ? join(packed, tarball.filename) : `git+${pathToFileURL(PROJECT)}`}`,
      home,
      base,
    )

    expect(await run('statectl --version')).toContain(`node-v${major}.`)
    expect(await run('statectl demo demo')).toContain('customers')
    await run(
      'statectl migrate demo/kafka --store stock --to copy --backend mmap && statectl diff demo/kafka copy --store stock',
    )
    await run('statectl export demo/kafka rows.parquet --store stock && statectl doctor copy')
    expect(
      await run(`node --input-type=module -e "import {openState} from 'statectl'; console.log(typeof openState)"`),
    ).toBe('function\n')
    await run('statectl autocomplete --refresh-cache')
    expect(await run('cat cache/statectl/autocomplete/functions/bash/statectl.bash')).toContain('--history-retention')
    expect(await shell('statectl insepct', home, env)).toMatchObject({
      code: 2,
      output: expect.stringContaining('statectl inspect'),
    })

    const sqlite = join(home, 'node_modules', 'better-sqlite3')
    for (const name of readdirSync(sqlite))
      if (/^(build|prebuilds)$/.test(name)) rmSync(join(sqlite, name), {recursive: true})
    await run('statectl scan demo/kafka --store customers && statectl ls copy')
    expect(await shell('statectl ls demo/stores', home, env)).toMatchObject({
      code: 6,
      output: expect.stringContaining('better-sqlite3'),
    })
  })
})
