// The list of released fields. A line is `COMMAND: PATH TYPE|TYPE`, with `?` after a path that may be absent.
import {spawnSync} from 'node:child_process'
import {basename, dirname} from 'node:path'
import {flatten, typesOf} from './shapes.js'

const HEADER = `# Every --json field that has been released. \`npm run docs:json\` adds to this list, and no line ever leaves it.
# A line that was never true of the output may be made a comment, with the reason after it.`

export function linesOf(reports) {
  return [...reports].flatMap(([command, report]) =>
    flatten(report).map(
      ({path, shape, isPromised}) => `${command}: ${path}${isPromised ? '' : '?'} ${typesOf(shape).join('|')}`,
    ),
  )
}

/** Undefined for a comment. */
export function parseLine(line) {
  const [, name, mark, types] = /^([^#:]+: \S+?)(\??) (\S+)$/.exec(line) ?? []
  return name && {name, isOptional: mark === '?', types: types.split('|')}
}

/** A field may come to hold fewer types than it did, since whatever read it still can. */
export function brokenPromises(released, current) {
  const fields = new Map(current.map(parseLine).map((field) => [field.name, field]))
  return released.flatMap((line) => {
    const was = parseLine(line)
    if (!was) return []
    const now = fields.get(was.name)
    if (!now) return `${was.name} is gone`
    if (now.isOptional && !was.isOptional) return `${was.name} was always there, and may now be absent`
    const isAllowed = (type) =>
      was.types.some((old) => old === type || old === 'any' || (old === 'any[]' && type.endsWith('[]')))
    return now.types.every(isAllowed) ? [] : `${was.name} was ${was.types.join('|')}, and is now ${now.types.join('|')}`
  })
}

/** Lines that the file had in some commit, and has no longer. Outside a git checkout there are none. */
export function removedLines(file, released) {
  const options = {cwd: dirname(file), encoding: 'utf8', maxBuffer: 1 << 28}
  const {stdout} = spawnSync('git', ['log', '--format=', '--patch', '--no-color', '--', basename(file)], options)
  const added = new Set(stdout?.match(/(?<=^\+)\w.*/gm))
  return [...added].filter((line) => !released.some((kept) => kept === line || kept.startsWith(`# ${line} `)))
}

export function withNewFields(released, current) {
  const bare = (line) => line.replace(/^# /, '')
  const lines = released.filter((line) => line !== '' && !HEADER.split('\n').includes(line))
  const known = new Set(lines.map((line) => parseLine(line)?.name))
  const all = [...lines, ...current.filter((line) => !known.has(parseLine(line).name))]
  return `${[HEADER, ...all.sort((a, b) => (bare(a) < bare(b) ? -1 : 1))].join('\n')}\n`
}
