import js from '@eslint/js'
import {defineConfig} from 'eslint/config'
import globals from 'globals'
import {readdirSync} from 'node:fs'
import {join, relative, resolve, sep} from 'node:path'
import tseslint from 'typescript-eslint'

const SUBSYSTEMS = ['bench', 'demo', 'monitor', 'sql', 'transfer'].map((name) => `lib/${name}`)
const ENGINES = readdirSync(join(import.meta.dirname, 'src/lib/engines'), {withFileTypes: true})
  .filter((entry) => entry.isDirectory())
  .map(({name}) => `lib/engines/${name}`)

// From the top down: a layer may import its own folders and the layers after it.
const LAYERS = [
  ['index.ts', 'commands'],
  ['lib/ui'],
  SUBSYSTEMS,
  ['lib/library'],
  ['lib/operations'],
  ['lib/engines'],
  ['lib/rewrite'],
  ['lib/codecs', 'lib/broker'],
  ['backends'],
  ['lib/bytes', 'lib/system'],
  ['lib/model'],
]

/** These are programs that use our stores, as a user's would. */
const USERS_OF_STORES = ['index.ts', 'lib/bench', 'lib/demo', 'lib/library']

/** Both are paths below `src/`. Undefined where the import is allowed. */
function objection(from, to) {
  const folderOf = (path, folders) => folders.find((folder) => `${path}/`.startsWith(`${folder}/`))
  const [fromLayer, toLayer] = [from, to].map((path) => LAYERS.findIndex((folders) => folderOf(path, folders)))
  if (fromLayer < 0) return 'This folder is in no layer'
  if (toLayer < fromLayer) return 'Imports point down'
  const [engine, subsystem] = [folderOf(to, ENGINES), folderOf(to, SUBSYSTEMS)]
  if (subsystem && !folderOf(from, [subsystem])) {
    if (fromLayer === toLayer) return 'A subsystem imports no other'
    if (to !== `${subsystem}/index.js`) return 'A subsystem is entered through its index.ts'
  }
  if (!engine || folderOf(from, [engine, 'lib/engines/registry.ts'])) return undefined
  if (engine === 'lib/engines/statectl' && folderOf(from, USERS_OF_STORES)) return undefined
  return 'Only the registry imports an engine'
}

const layers = {
  create(context) {
    const below = (path) => relative(join(import.meta.dirname, 'src'), path).replaceAll(sep, '/')
    const check = ({source}) => {
      if (!source?.value?.startsWith('.')) return
      const why = objection(below(context.filename), below(resolve(context.filename, '..', source.value)))
      if (why) context.report({node: source, message: `${why}: see docs/architecture.md.`})
    }
    return {'ImportDeclaration, ImportExpression, ExportNamedDeclaration, ExportAllDeclaration': check}
  },
}

export default defineConfig(
  {ignores: ['dist', '.cache', 'fixtures']},
  {languageOptions: {globals: globals.node}},
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    files: ['src/**/*.{ts,tsx}'],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: {parserOptions: {projectService: true, tsconfigRootDir: import.meta.dirname}},
    plugins: {statectl: {rules: {layers}}},
    rules: {
      'statectl/layers': 'error',
      '@typescript-eslint/consistent-type-imports': ['error', {fixStyle: 'inline-type-imports'}],
      '@typescript-eslint/explicit-function-return-type': ['error', {allowExpressions: true}],
      // Asynchronous interfaces have synchronous implementations, whose throws must still become rejections.
      '@typescript-eslint/require-await': 'off',
      eqeqeq: 'error',
    },
  },
)
