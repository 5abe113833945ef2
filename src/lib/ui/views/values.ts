import {RawJson, stringifyJson, type Int64, type Json} from '../../model/json.js'
import {shortened} from '../../model/quantities.js'
import {withContainedText} from '../../bytes/contained-text.js'
import {formatTime} from '../../bytes/times.js'
import {printableLines} from '../terminal.js'

const LONGEST_CELL = 400
const JSON_TOKEN = /"(?:[^"\\]+|\\.)*"|\{\s*\}|\[\s*\]|[{}[\],:]|[^\s{}[\],:"]+/g
const LONGEST_REINDENTED = 1 << 20
const DEEPEST_INDENT = 40

/** A key or value on one line, for a table. The empty string shows as `""`. */
export function valueCell(value: Json): string {
  const start = withContainedText(Array.isArray(value) ? (value as readonly Json[]).slice(0, LONGEST_CELL) : value)
  return shortened(typeof value === 'string' && value !== '' ? value : stringifyJson(start), LONGEST_CELL)
}

export function timeCell(time: Int64 | null | undefined, whenNull = '-'): string | undefined {
  if (time === undefined) return undefined
  return time === null ? whenNull : formatTime(time)
}

/** A whole value, indented if it is JSON, and safe to show. */
export function valueText(value: Json): string {
  if (typeof value === 'string') return printableLines(value || '""')
  return printableLines(value instanceof RawJson ? reindent(value.text) : stringifyJson(withContainedText(value), '  '))
}

/** Works on tokens, so that numbers keep their spelling. */
function reindent(json: string): string {
  if (json.length > LONGEST_REINDENTED) return json
  let depth = 0
  const newLine = (): string => `\n${'  '.repeat(Math.min(depth, DEEPEST_INDENT))}`
  const tokens = (json.match(JSON_TOKEN) ?? []).map((token) => {
    const [opens, closes] = [token === '{' || token === '[', token === '}' || token === ']']
    depth += Number(opens) - Number(closes)
    if (opens || token === ',') return token + newLine()
    if (closes) return newLine() + token
    return token === ':' ? ': ' : token
  })
  return tokens.join('')
}
