import {flatten, typesOf} from './shapes.js'

const INTRODUCTION = `# JSON reference

Generated from the code by \`npm run docs:json\`. These are the fields of each command's \`--json\` document. Later releases add
fields and spellings, and keep these with their types. Units and exit codes are in [scripting.md](scripting.md).

\`a[].b\` is the field \`b\` of each item in the list \`a\`, and \`*\` is any name. A field marked \`?\` may be absent.
A field that only some engines give is listed once, under \`ls\` or \`checkpoints ls\`. It also comes wherever another
command shows the same table, location or checkpoint.`

/** An object with this many fields is described once, and referred to after that. */
const WORTH_A_REFERENCE = 3
/** Others refer to these. */
const FIRST = ['any command', 'ls', 'checkpoints ls']

const link = (title) => `[${title}](#${title.replaceAll(',', '').replaceAll(' ', '-')})`
const cell = (text) => text.replaceAll('|', '\\|').replace(/\s*\n\s*/g, ' ')
const fingerprint = (shape) =>
  JSON.stringify(flatten(shape).map(({path, shape, meaning}) => [path, typeText(shape), isOptional(shape), meaning]))
const isOptional = ({types}) => types.has('absent')

function typeText(shape) {
  const values = [...shape.values].sort()
  const spelled = values.includes('') ? 'string' : values.map((value) => `\`${value}\``).join(', ')
  const words = typesOf(shape).map((type) => (type === 'string' ? spelled : type.replace(/^(.*)\[\]$/, 'list of $1')))
  return words.sort((a, b) => (a === 'null') - (b === 'null')).join(' or ')
}

function section(title, report, described) {
  const rows = []
  let skipped
  for (const {path, shape, meaning, engines} of flatten(report)) {
    if (skipped?.some((prefix) => path.startsWith(prefix))) continue
    const key = flatten(shape).length >= WORTH_A_REFERENCE && fingerprint(shape)
    const earlier = described.get(key)
    if (earlier) skipped = [`${path}.`, `${path}[`]
    else if (key) described.set(key, `As \`${path}\` of ${link(title)}.`)
    const notes = [engines && `Only ${[...engines].sort().join(', ')}.`, meaning, earlier].filter(Boolean)
    rows.push(`| \`${path}\`${isOptional(shape) ? '?' : ''} | ${cell(typeText(shape))} | ${cell(notes.join(' '))} |`)
  }
  return `## ${title}\n\n${['| Field | Type | Notes |', '| --- | --- | --- |', ...rows].join('\n')}`
}

export function referencePage(reports) {
  const alike = new Map()
  for (const command of new Set([...FIRST.filter((name) => reports.has(name)), ...reports.keys()])) {
    const key = fingerprint(reports.get(command))
    alike.set(key, [...(alike.get(key) ?? []), command])
  }
  const described = new Map()
  const titles = [...alike.values()].map((commands) => commands.join(', '))
  const sections = [...alike.values()].map(([first], index) => section(titles[index], reports.get(first), described))
  return `${[INTRODUCTION, titles.map(link).join(' · '), ...sections].join('\n\n')}\n`
}
