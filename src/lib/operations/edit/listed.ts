import {createReadStream} from 'node:fs'
import {addAbortSignal} from 'node:stream'
import {hasCode, messageOf, StatectlError, tried} from '../../model/errors.js'
import {isJsonObject, isNumber, type Int64, type Json} from '../../model/json.js'
import {parseJson} from '../../system/parse-json.js'

/** A line of NDJSON as `scan` prints it. What it leaves out of the table's name matches any. */
export interface Listed {
  readonly application?: string
  readonly store?: string
  readonly partition?: number | null
  readonly key: Json
  readonly value?: Json
  readonly timestamp?: Int64 | null
  readonly windowStart?: Int64
  readonly seq?: number
  readonly sessionStart?: Int64
  readonly sessionEnd?: Int64
  readonly headers?: Json
}

const NUMBERS = ['partition', 'timestamp', 'windowStart', 'seq', 'sessionStart', 'sessionEnd']
const MAY_BE_NULL = ['partition', 'timestamp']
const BYTE_ORDER_MARKS: Record<string, string | undefined> = {fffe: 'utf-16le', feff: 'utf-16be'}

export function badLine(file: string, line: number, problem: string, hint?: string): StatectlError {
  const advice = hint ?? 'Give records as "statectl scan --format ndjson" prints them.'
  return new StatectlError('BAD_INPUT', `${nameOf(file)}, line ${line}: ${problem}`, {
    hint: `${advice} Nothing was written.`,
  })
}

/** `-` is standard input. */
export function readListed(
  file: string,
  signal: AbortSignal,
  take: (listed: Listed, text: string, line: number) => void,
): Promise<void> {
  return readKeyedLines(file, signal, (listed, text, line) => {
    const part = ['namespace', 'mapKey'].find((name) => name in listed)
    if (part) throw badLine(file, line, `a record with a "${part}" cannot be written or deleted by itself`)
    take(listed, text, line)
  })
}

/** For work on whole keys, where a record may also be one part of its key's state. */
export async function readKeyedLines(
  file: string,
  signal: AbortSignal,
  take: (listed: Listed, text: string, line: number) => void,
): Promise<void> {
  let [line, rest] = [0, '']
  const takeLine = (text: string): void => {
    line++
    if (text.trim() !== '') take(parseListed(file, line, text), text, line)
  }
  for await (const piece of textOf(file, signal)) {
    // A CR at the end may be half of a line end.
    const lines =
      piece.includes('\n') || piece.includes('\r') ? (rest + piece).split(/\r\n|\n|\r(?!$)/) : [rest + piece]
    rest = lines.pop()!
    lines.forEach(takeLine)
  }
  takeLine(rest)
}

function parseListed(file: string, line: number, text: string): Listed {
  const row = tried(() => parseJson(text))
  const fail = (problem: string, hint?: string): never => {
    throw badLine(file, line, problem, hint)
  }
  if (!isJsonObject(row)) return fail(row === undefined ? 'it is not JSON' : 'it is not a JSON object')
  if (row.key === undefined) fail('it has no "key"')
  for (const name of ['application', 'store'])
    if (!['undefined', 'string'].includes(typeof row[name])) fail(`"${name}" is not text`)
  for (const name of NUMBERS) {
    const isAbsent = row[name] === undefined || (row[name] === null && MAY_BE_NULL.includes(name))
    if (!isAbsent && !(isNumber(row[name]) && Number.isInteger(Number(row[name]))))
      fail(`"${name}" is not a whole number`)
  }
  if ((row.validTo ?? null) !== null)
    fail('it is an earlier version of its key, and history cannot be edited', 'Scan without --all-versions.')
  return row as unknown as Listed
}

async function* textOf(file: string, signal: AbortSignal): AsyncGenerator<string> {
  let decoder: InstanceType<typeof TextDecoder> | undefined
  try {
    for await (const chunk of addAbortSignal(signal, file === '-' ? process.stdin : createReadStream(file))) {
      decoder ??= new TextDecoder(BYTE_ORDER_MARKS[(chunk as Buffer).toString('hex', 0, 2)], {fatal: true})
      yield decoder.decode(chunk as Buffer, {stream: true})
    }
    yield decoder?.decode() ?? ''
  } catch (cause) {
    signal.throwIfAborted()
    const isGarbled = hasCode(cause, 'ERR_ENCODING_INVALID_ENCODED_DATA')
    const problem = isGarbled
      ? 'it is not UTF-8'
      : hasCode(cause, 'ENOENT')
        ? 'there is no such file'
        : messageOf(cause)
    throw new StatectlError('BAD_INPUT', `${nameOf(file)}: ${problem}`, {hint: 'Nothing was written.', file, cause})
  }
}

function nameOf(file: string): string {
  return file === '-' ? 'standard input' : file
}
