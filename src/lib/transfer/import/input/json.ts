import {messageOf} from '../../../model/errors.js'
import {compactJson, MemberSplitter} from './json-text.js'
import {atLeast, peek} from './peek.js'
import {badInput, countLineEnds, excerpt, LONGEST_ROW, type InputRow} from './row.js'

/** How `scan --json` begins. */
const RECORD_LIST = /^\s*\{\s*"records"\s*:\s*(?=\[)/
/** An array, or an object that goes on past its first line. */
const SPANS_LINES = /^\s*(\[|\{([^\r\n]*[,:[{])?[ \t]*[\r\n]+(?!\{)[ \t]*["{[])/

type Emit = (text: string, line: number) => void

interface Splitter {
  push(text: string): void
  end(): void
}

/** The objects of NDJSON, of a JSON array, or of a run of pretty-printed objects. The content says which. */
export async function* readJsonRows(file: string, pieces: AsyncIterable<string>): AsyncGenerator<InputRow[]> {
  const {head, all} = await peek(pieces, atLeast(4096))
  const start = head.join('')
  const members = new MemberSplitter()
  let rows: InputRow[] = []
  const emit: Emit = (text, line) => {
    requireObject(file, text, line)
    const {names, cells} = members.split(text.includes('\n') || text.includes('\r') ? compactJson(text) : text)
    rows.push({line, names, cells})
  }
  const wrapper = RECORD_LIST.exec(start)?.[0]
  const splitter =
    wrapper !== undefined || SPANS_LINES.test(start)
      ? new ObjectSplitter(file, emit, wrapper)
      : lineSplitter(file, emit)
  for await (const piece of all) {
    splitter.push(piece)
    if (rows.length > 0) yield rows
    rows = []
  }
  splitter.end()
  if (rows.length > 0) yield rows
}

function requireObject(file: string, text: string, line: number): void {
  try {
    JSON.parse(text)
  } catch (error) {
    const message = messageOf(error)
    const position = Number(/ at position (\d+)/.exec(message)?.[1] ?? 0)
    const reason = message.replace(/( in JSON)? at position .*|, (\.\.\.)?".*is not valid JSON$/s, '')
    const problem = `not valid JSON (${reason}): ${excerpt(text.slice(Math.max(position - 40, 0)))}`
    throw badInput(file, `line ${line + countLineEnds(text.slice(0, position))}`, problem)
  }
  if (!text.startsWith('{')) throw badInput(file, `line ${line}`, `a row must be a JSON object, not ${excerpt(text)}`)
}

function lineSplitter(file: string, emit: Emit): Splitter {
  let unfinished = ''
  let line = 1
  const take = (text: string): void => {
    const trimmed = text.trim()
    if (trimmed !== '') emit(trimmed, line)
    line++
  }
  return {
    push(text) {
      const lines = text.includes('\r') ? text.split(/\r\n?|\n/) : text.split('\n')
      lines[0] = unfinished + lines[0]
      unfinished = lines.pop() ?? ''
      if (unfinished.length > LONGEST_ROW) throw badInput(file, `line ${line}`, 'the line is longer than 256 MiB')
      lines.forEach(take)
    },
    end: () => take(unfinished),
  }
}

/** Finds each outermost object by its brackets, so that an array of any size is read a row at a time. */
class ObjectSplitter implements Splitter {
  private line = 1
  private rowLine = 1
  private unfinished = ''
  private depth = 0
  private inString = false
  private escaped = false
  private inArray = false
  private toSkip: number
  /** What follows the list of a `scan --json` document. */
  private trailer: string | undefined

  constructor(
    private readonly file: string,
    private readonly emit: Emit,
    private readonly wrapper: string | undefined,
  ) {
    this.toSkip = wrapper?.length ?? 0
  }

  push(text: string): void {
    let rowStart = 0
    let at = 0
    for (; at < text.length && this.trailer === undefined; at++) {
      const character = text[at]
      if (character === '\n' || (character === '\r' && text[at + 1] !== '\n')) {
        if (this.inString) this.fail(this.line, 'a string is not closed before the end of the line')
        this.line++
      }
      if (this.toSkip > 0) this.toSkip--
      else if (this.depth === 0) {
        rowStart = at
        this.readBetweenRows(text, at)
      } else if (this.endsRow(character)) {
        this.emit(this.unfinished + text.slice(rowStart, at + 1), this.rowLine)
        this.unfinished = ''
      }
    }
    if (this.trailer !== undefined) this.trailer += text.slice(at)
    else if (this.depth > 0) this.unfinished += text.slice(rowStart)
    if ((this.trailer ?? this.unfinished).length > LONGEST_ROW)
      this.fail(this.rowLine, 'the row is longer than 256 MiB')
  }

  end(): void {
    if (this.depth > 0) this.fail(this.rowLine, 'the object that starts here is never closed')
    if (this.inArray) this.fail(this.line, 'the file ends before its array is closed, so it may be cut short')
    if (this.trailer === undefined) return
    const rest = `{"records":[]${this.trailer}`.trim()
    requireObject(this.file, rest, this.line)
    if ('error' in (JSON.parse(rest) as object)) this.fail(this.line, 'the command that wrote this file had failed')
  }

  private readBetweenRows(text: string, at: number): void {
    const character = text[at]
    if (character === '{') {
      this.depth = 1
      this.rowLine = this.line
    } else if (character === (this.inArray ? ']' : '[')) {
      this.inArray = !this.inArray
      if (!this.inArray && this.wrapper !== undefined) this.trailer = ''
    } else if (!' \t\r\n,'.includes(character)) {
      this.fail(this.line, `a row must be a JSON object, not ${excerpt(text.slice(at, at + 61).split(/[\r\n]/, 1)[0])}`)
    }
  }

  private endsRow(character: string): boolean {
    if (this.escaped) this.escaped = false
    else if (character === '"') this.inString = !this.inString
    else if (this.inString) this.escaped = character === '\\'
    else if (character === '{') this.depth++
    else if (character === '}') this.depth--
    return this.depth === 0
  }

  private fail(line: number, problem: string): never {
    throw badInput(this.file, `line ${line}`, problem)
  }
}
