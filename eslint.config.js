import js from '@eslint/js'
import {defineConfig} from 'eslint/config'
import globals from 'globals'
import tseslint from 'typescript-eslint'

// From the top down: a layer may import its own folders and the layers after it.
const LAYERS = [
  ['commands'],
  ['lib/ui'],
  ['lib/operations'],
  ['lib/engines', 'lib/checkpoints', 'lib/stores'],
  ['lib/codecs', 'lib/broker', 'lib/replace'],
  ['backends'],
  ['lib/system'],
  ['lib/model', 'lib/bytes'],
]

const importDirection = LAYERS.slice(1).map((folders, index) => {
  const above = LAYERS.slice(0, index + 1).flatMap((layer) => layer.map((folder) => folder.replace('lib/', '')))
  // A selector sees `import()` too, which no-restricted-imports does not.
  const path = `/^(\\.\\.\\x2F)+(lib\\x2F)?(${above.join('|')})\\x2F/`
  const selector = `:matches(ImportDeclaration, ImportExpression, ExportNamedDeclaration, ExportAllDeclaration)[source.value=${path}]`
  return {
    files: folders.map((folder) => `src/${folder}/**`),
    rules: {'no-restricted-syntax': ['error', {selector, message: 'Imports point down: see docs/architecture.md.'}]},
  }
})

export default defineConfig(
  {ignores: ['dist', '.cache', 'fixtures']},
  {languageOptions: {globals: globals.node}},
  js.configs.recommended,
  tseslint.configs.recommended,
  {
    files: ['src/**/*.{ts,tsx}'],
    extends: [tseslint.configs.recommendedTypeChecked],
    languageOptions: {parserOptions: {projectService: true, tsconfigRootDir: import.meta.dirname}},
    rules: {
      '@typescript-eslint/consistent-type-imports': ['error', {fixStyle: 'inline-type-imports'}],
      '@typescript-eslint/explicit-function-return-type': ['error', {allowExpressions: true}],
      // Asynchronous interfaces have synchronous implementations, whose throws must still become rejections.
      '@typescript-eslint/require-await': 'off',
      eqeqeq: 'error',
    },
  },
  importDirection,
)
