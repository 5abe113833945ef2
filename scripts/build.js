// Bundles src/ into dist/ and rewrites oclif.manifest.json. Bundling keeps start-up short: Node pays for each file it loads.
import {Plugin, settings} from '@oclif/core'
import {build} from 'esbuild'
import {spawnSync} from 'node:child_process'
import {readdirSync, rmSync, writeFileSync} from 'node:fs'
import {basename, join, sep} from 'node:path'
import {bundledPackages, COMMON_JS_GLOBALS, licenceNotices} from './bundled-packages.js'

const root = join(import.meta.dirname, '..')
const sources = readdirSync(join(root, 'src'), {recursive: true}).sort()
const commandFiles = sources.filter((file) => file.startsWith(`commands${sep}`) && file.endsWith('.ts'))
const common = {
  absWorkingDir: root,
  bundle: true,
  platform: 'node',
  target: 'node20',
  plugins: [bundledPackages],
  logLevel: 'warning',
  metafile: true,
}

/** The library, each command, and each `NAME.worker.ts`, which runs as a process of its own. */
function buildModules() {
  const workers = sources.filter((file) => file.endsWith('.worker.ts'))
  const entryPoints = [
    ...['index.ts', ...commandFiles].map((file) => ({in: join('src', file), out: file.replace(/\.ts$/, '')})),
    ...workers.map((file) => ({in: join('src', file), out: join('workers', basename(file, '.worker.ts'))})),
  ]
  return build({
    ...common,
    entryPoints,
    outdir: 'dist',
    chunkNames: 'chunks/[name]-[hash]',
    splitting: true,
    format: 'esm',
    banner: {js: COMMON_JS_GLOBALS},
  })
}

/** The program and each `NAME.thread.ts` as one script, which V8 can keep as bytecode. Its modules still run only when they are imported. */
async function buildProgram() {
  const loaders = commandFiles
    .map((file) => file.replace(/\.ts$/, '').split(sep).slice(1))
    // Ink awaits as it loads, which only a module can do.
    .filter(([name]) => name !== 'watch')
    .map((words) => `'${words.join(':')}': () => import('./commands/${words.join('/')}.js')`)
  const shifts = sources
    .filter((file) => file.endsWith('.thread.ts'))
    .map((file) => `'${basename(file, '.thread.ts')}': () => import('./${file.split(sep).join('/')}')`)
  const contents = `export const start = async (argv) => (await import('./lib/ui/main.js')).main(argv, {${loaders.join(', ')}})
export const serve = async (task) => (await import('./lib/system/threads/serve.js')).serve(task, {${shifts.join(', ')}})`
  const result = await build({
    ...common,
    stdin: {contents, resolveDir: join(root, 'src')},
    format: 'cjs',
    // launch.ts checks the version of Node, in less time than oclif takes.
    define: {'import.meta.url': 'moduleUrl', 'process.env.OCLIF_DISABLE_ENGINE_WARNING': '"true"'},
    minifyWhitespace: true,
    minifySyntax: true,
    lineLimit: 200,
    legalComments: 'eof',
    write: false,
  })
  const body = result.outputFiles[0].text
    .replace(/(?<![.\w])import\((?!\))/g, 'importModule(')
    .replace(/[^\0-\x7f]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`)
  const wrapped = `(function (require, importModule, moduleUrl, __dirname) {"use strict"; const module = {};\n${body}\nreturn module.exports})`
  writeFileSync(join(root, 'dist', 'program.cjs'), wrapped)
  return result
}

async function writeManifest() {
  settings.enableAutoTranspile = false
  const plugin = new Plugin({root, type: 'core', ignoreManifest: true, errorOnManifestCreate: true})
  await plugin.load()
  const commands = Object.entries(plugin.manifest.commands).sort(([a], [b]) => (a < b ? -1 : 1))
  const manifest = {...plugin.manifest, commands: Object.fromEntries(commands)}
  writeFileSync(join(root, 'oclif.manifest.json'), `${JSON.stringify(manifest, null, 2)}\n`)
}

rmSync(join(root, 'dist'), {recursive: true, force: true})
await build({...common, entryPoints: ['src/lib/ui/launch.ts', 'src/lib/ui/thread.ts'], outdir: 'dist', format: 'esm'})
const bundles = await Promise.all([buildModules(), buildProgram()])
const inputs = bundles.flatMap(({metafile}) => Object.keys(metafile.inputs))
writeFileSync(join(root, 'dist', 'THIRD-PARTY-NOTICES.txt'), licenceNotices(root, inputs))
await writeManifest()
// Without bytecode the program only starts more slowly, so a failure here does not fail an install.
spawnSync(process.execPath, [join(root, 'scripts', 'save-bytecode.js')], {stdio: 'ignore'})
