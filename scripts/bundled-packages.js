import {readdirSync, readFileSync} from 'node:fs'
import {join} from 'node:path'

// Every command loads these, so they go into the bundle with all that they import. Other packages stay outside it.
const BUNDLED = ['@oclif/core', 'cli-table3', 'string-width', 'lossless-json', 'fastest-levenshtein']

// oclif imports these at once, and most commands never use them.
const RUN_ON_FIRST_USE = /^(tinyglobby|minimatch|lilconfig|ejs|node:(child_process|readline|perf_hooks))$/

/** What the CommonJS code among them expects to find. */
export const COMMON_JS_GLOBALS = `import {createRequire as createRequireForBundle} from 'node:module';
const require = createRequireForBundle(import.meta.url), __dirname = import.meta.dirname;`

export const bundledPackages = {
  name: 'bundled-packages',
  setup(bundler) {
    bundler.onResolve({filter: /^[^./]/}, ({path, importer, namespace, kind, resolveDir}) => {
      if (kind === 'entry-point' || namespace === 'stand-in') return undefined
      if (!importer.includes('node_modules')) return BUNDLED.includes(path) ? undefined : {path, external: true}
      // Importing node:process as a module runs every getter of process, which takes 10 ms.
      if (RUN_ON_FIRST_USE.test(path) || path === 'node:process')
        return {path, namespace: 'stand-in', pluginData: resolveDir}
      return path === 'typescript' ? {path, external: true} : undefined
    })
    bundler.onLoad({filter: /./, namespace: 'stand-in'}, ({path, pluginData}) => {
      const standIn =
        path === 'node:process' ? 'process' : `new Proxy({}, {get: (_, name) => require('${path}')[name]})`
      return {contents: `module.exports = ${standIn}`, resolveDir: pluginData}
    })
  },
}

/** The licence of each package that has code in a bundle. `inputs` are esbuild's paths, from the project's root. */
export function licenceNotices(root, inputs) {
  const directories = new Set(inputs.flatMap((path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []))
  const notices = [...directories].map((directory) => {
    const read = (file) => readFileSync(join(root, directory, file), 'utf8')
    const {name, version, license} = JSON.parse(read('package.json'))
    const files = readdirSync(join(root, directory)).filter((file) => /^(licen[cs]e|notice|copying)/i.test(file))
    if (files.length === 0 && !license) throw new Error(`${name} names no licence, so it cannot be bundled`)
    return [`${name} ${version} (${license})`, ...files.map((file) => read(file).trim())].join('\n\n')
  })
  const heading = 'The files in this directory hold code from these packages.'
  return `${[heading, ...new Set(notices.sort())].join(`\n\n${'-'.repeat(80)}\n`)}\n`
}
