import {execFileSync, spawnSync} from 'node:child_process'
import {mkdirSync, readFileSync, renameSync, writeFileSync} from 'node:fs'
import {dirname, join} from 'node:path'
import {describe, expect, it} from 'vitest'
import {parseLine} from '../../scripts/json-reference/released.js'
import {statectl} from '../support/cli.js'
import {fixture, PROJECT, scratchDirectory} from '../support/files.js'

const RELEASED = 'scripts/json-reference/released.txt'

const SOURCES = {
  'tsconfig.json': '{"compilerOptions": {"strict": true, "lib": ["ES5"], "types": []}, "include": ["src"]}',
  'docs/json.md': '',
  [RELEASED]: '',
  'src/types.ts': `interface Table {facts?: {[name: string]: unknown}}
    interface Listing {
      /** In bytes. */
      size: number
      tables: {store: string}[]
    }`,
  'src/commands/ls.ts': 'declare const listing: Listing, report: (data: object) => void; report(listing)',
  'src/engines/toy/table.ts': `const table: Table = {facts: factsOf()}
    function factsOf(): {[name: string]: unknown} {return {segments: 3}}`,
}

/** A project of one command, whose fields have just been released. */
function toyProject() {
  const root = scratchDirectory()
  for (const [path, text] of Object.entries(SOURCES)) {
    mkdirSync(dirname(join(root, path)), {recursive: true})
    writeFileSync(join(root, path), text)
  }
  const read = (path: string) => readFileSync(join(root, path), 'utf8')
  const edit = (path: string, from: string | RegExp, to: string) =>
    writeFileSync(join(root, path), read(path).replace(from, to))
  const run = (...flags: string[]) => {
    const script = join(PROJECT, 'scripts', 'json-reference', 'index.js')
    const {status, stderr} = spawnSync(process.execPath, [script, root, ...flags], {encoding: 'utf8'})
    return [status, stderr]
  }
  expect(run()).toEqual([0, ''])
  return {root, read, edit, run}
}

describe('the check of the JSON reference', () => {
  it('passes a moved type, and wants a new field written down', () => {
    const {root, read, edit, run} = toyProject()
    expect(read('docs/json.md')).toContain('| `size` | number | In bytes. |')
    expect(read('docs/json.md')).toContain('| `tables[].segments`? | number | Only toy. |')
    renameSync(join(root, 'src/types.ts'), join(root, 'src/moved.ts'))
    expect(run('--check')).toEqual([0, ''])
    edit('src/moved.ts', 'store: string', 'store: string, tags?: string[]')
    expect(run('--check')).toEqual([1, expect.stringContaining('docs/json.md is out of date')])
    expect(run()).toEqual([0, ''])
    expect(read(RELEASED)).toContain('\nls: tables[].tags? string[]\n')
  })

  it('fails when a released field goes or changes, although the page is written again', () => {
    const {edit, run} = toyProject()
    edit('src/types.ts', 'size: number', 'size: number | null')
    edit('src/types.ts', 'store: string', 'store?: string')
    edit('src/engines/toy/table.ts', 'segments', 'parts')
    run()
    const [status, said] = run('--check')
    expect([status, String(said).trim().split('\n')]).toEqual([
      1,
      [
        'A released field changed. ls: size was number, and is now null|number.',
        'A released field changed. ls: tables[].segments is gone.',
        'A released field changed. ls: tables[].store was always there, and may now be absent.',
      ],
    ])
  })

  it('fails when the field is struck from the list too', () => {
    const {root, edit, run} = toyProject()
    const git = (...args: string[]) =>
      execFileSync('git', ['-c', 'user.name=test', '-c', 'user.email=test@example.com', ...args], {cwd: root})
    git('init', '--quiet')
    git('add', '.')
    git('commit', '--quiet', '--message', 'Release')
    edit('src/types.ts', 'size: number', '')
    edit(RELEASED, 'ls: size number\n', '')
    git('commit', '--quiet', '--all', '--message', 'Break')
    expect(run()).toEqual([1, expect.stringContaining('has lost the line "ls: size number"')])
  })
})

describe('every field that is printed is a released one, of its type', () => {
  const lines = readFileSync(join(PROJECT, RELEASED), 'utf8').split('\n')
  const released = new Map(lines.flatMap((line) => parseLine(line) ?? []).map(({name, types}) => [name, types]))

  /** An engine's own fields are listed under `ls` and `checkpoints ls` alone. */
  const namesOf = (command: string, path: string) => [
    `${command}: ${path}`,
    `${command}: ${path.replace(/[^.]+$/, '*')}`,
    `ls: ${path.replace(/^locations\[\]\.(facts\.)?/, '')}`,
    `ls: ${path.replace(/[^.]+$/, '*')}`,
    `checkpoints ls: checkpoints[].${path.replace(/^.*(checkpoints\[\]|latest)\./, '')}`,
  ]

  function unlisted(command: string, value: unknown, path = '', depth = ''): string[] {
    const name = path.slice(0, path.length - depth.length)
    const types = namesOf(command, name).flatMap((name) => released.get(name) ?? [])
    if (types.includes(`any${depth}`)) return []
    if (Array.isArray(value)) return value.flatMap((item) => unlisted(command, item, `${path}[]`, `${depth}[]`))
    const type = `${value === null ? 'null' : typeof value}${depth}`
    if (path !== '' && !types.includes(type)) return [`${name} ${type}`]
    if (typeof value !== 'object' || value === null) return []
    return Object.entries(value).flatMap(([field, item]) => unlisted(command, item, path ? `${path}.${field}` : field))
  }

  const SHOP = fixture('kafka-streams', 'shop')
  const ROOTS = [
    fixture('flink', 'checkpoints'),
    fixture('checkpoints', 'format-1'),
    fixture('laminardb', 'checkpoints-0.17'),
    fixture('laminardb', 'checkpoints-0.33'),
    fixture('arkflow', 'job-current'),
  ]
  const LOCATIONS = [
    SHOP,
    fixture('stores', 'v1-sqlite'),
    fixture('rocksdb', 'escapes'),
    fixture('laminardb', 'store-0.19'),
    ...ROOTS,
  ]

  it.each([
    ...LOCATIONS.map((location) => ['ls', location]),
    ...['inspect', 'scan'].flatMap((command) => [SHOP, ROOTS[0]].map((location) => [command, location])),
    ...['ls', 'show'].flatMap((verb) => ROOTS.map((root) => [`checkpoints ${verb}`, root])),
    ['ls', SHOP, fixture('kafka-streams', 'shop-4.4')],
    ['metrics', ...LOCATIONS],
    ['checkpoints verify', ROOTS[1]],
    ['doctor', SHOP],
    ['diff', `${ROOTS[0]}@latest~1`, ROOTS[0]],
    ['compact', SHOP, '--dry-run'],
    ['migrate', SHOP, '--store', 'customers', '--versioned', '--history-retention', '1d', '--dry-run'],
    ['checkpoints prune', ROOTS[1], '--keep-last', '1', '--dry-run'],
  ])('%s %s', async (command, ...args) => {
    const {json, stderr} = await statectl([...command.split(' '), ...args, '--json'])
    expect(json.error, stderr).toBeUndefined()
    expect([...new Set(unlisted(command, json))]).toEqual([])
  })
})
