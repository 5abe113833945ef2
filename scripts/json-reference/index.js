// Writes docs/json.md from the types of the commands' reports, and fails if a released field has gone or changed.
// Usage: index.js [--check] [PROJECT]. With --check it writes nothing, and fails too if it would have.
import {existsSync, readFileSync, writeFileSync} from 'node:fs'
import {join, resolve} from 'node:path'
import {parseArgs} from 'node:util'
import {referencePage} from './page.js'
import {brokenPromises, linesOf, removedLines, withNewFields} from './released.js'
import {findReports} from './reports.js'

const PAGE = 'docs/json.md'
const RELEASED = 'scripts/json-reference/released.txt'

const {values, positionals} = parseArgs({options: {check: {type: 'boolean'}}, allowPositionals: true})
const root = resolve(positionals[0] ?? join(import.meta.dirname, '..', '..'))
const read = (path) => (existsSync(join(root, path)) ? readFileSync(join(root, path), 'utf8') : '')

const reports = findReports(root)
const current = linesOf(reports)
const released = read(RELEASED).split('\n')
const problems = [
  ...brokenPromises(released, current).map((problem) => `A released field changed. ${problem}.`),
  ...removedLines(join(root, RELEASED), released).map((line) => `${RELEASED} has lost the line "${line}".`),
]
// A field that takes a released one's place must not count as released itself.
const outputs = {
  [PAGE]: referencePage(reports),
  ...(problems.length === 0 && {[RELEASED]: withNewFields(released, current)}),
}
for (const [path, text] of Object.entries(outputs)) {
  if (!values.check) writeFileSync(join(root, path), text)
  else if (read(path) !== text) problems.push(`${path} is out of date. Run: npm run docs:json`)
}
for (const problem of problems) console.error(problem)
process.exitCode = problems.length > 0 ? 1 : 0
