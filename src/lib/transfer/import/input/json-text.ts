import {RawJson} from '../../../model/json.js'
import type {Cell} from './row.js'

const QUOTE = 0x22
const BACKSLASH = 0x5c
const COMMA = 0x2c

// All of this works on text that JSON.parse has accepted, and so checks nothing.

/** Splits objects into their members, each as it was spelled. */
export class MemberSplitter {
  private spelledNames: string[] = []
  private names: string[] = []

  split(text: string): {names: readonly string[]; cells: Cell[]} {
    const cells: Cell[] = []
    let changedNames: string[] | undefined
    for (let at = text.indexOf('"'); at >= 0; at = text.indexOf('"', at)) {
      const known = this.spelledNames[cells.length]
      const isKnown = !changedNames && known !== undefined && text.startsWith(known, at)
      const nameEnd = isKnown ? at + known.length : stringEnd(text, at)
      if (!isKnown) (changedNames ??= this.spelledNames.slice(0, cells.length)).push(text.slice(at, nameEnd))
      let start = text.indexOf(':', nameEnd) + 1
      while (text.charCodeAt(start) <= 0x20) start++
      at = valueEnd(text, start)
      cells.push(at - start === 4 && text.startsWith('null', start) ? null : new RawJson(text.slice(start, at)))
    }
    if (changedNames || cells.length !== this.names.length) {
      this.spelledNames = changedNames ?? this.spelledNames.slice(0, cells.length)
      this.names = this.spelledNames.map(unquote)
    }
    return {names: this.names, cells}
  }
}

/** The content of a JSON string. */
export function unquote(text: string): string {
  return text.includes('\\') ? (JSON.parse(text) as string) : text.slice(1, -1)
}

/** Drops the white space between tokens. Numbers and strings keep their spelling. */
export function compactJson(text: string): string {
  let compact = ''
  let at = 0
  for (let quote = text.indexOf('"'); quote >= 0; quote = text.indexOf('"', at)) {
    const between = text.slice(at, quote).replace(/\s+/g, '')
    at = stringEnd(text, quote)
    compact += between + text.slice(quote, at)
  }
  return compact + text.slice(at).replace(/\s+/g, '')
}

function stringEnd(text: string, start: number): number {
  for (let quote = text.indexOf('"', start + 1); ; quote = text.indexOf('"', quote + 1)) {
    let escapes = 0
    while (text.charCodeAt(quote - 1 - escapes) === BACKSLASH) escapes++
    if (escapes % 2 === 0) return quote + 1
  }
}

function valueEnd(text: string, start: number): number {
  let depth = 0
  for (let at = start; ;) {
    const code = text.charCodeAt(at)
    const closes = code === 0x7d || code === 0x5d
    if (depth === 0 && (closes || code === COMMA || code <= 0x20)) return at
    if (closes) depth--
    else if (code === 0x7b || code === 0x5b) depth++
    at = code === QUOTE ? stringEnd(text, at) : at + 1
  }
}
