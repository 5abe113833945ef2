import {requireHeap} from '../model/heap.js'

const STYLES = {
  bold: [1, 22],
  dim: [2, 22],
  inverse: [7, 27],
  red: [31, 39],
  green: [32, 39],
  yellow: [33, 39],
  cyan: [36, 39],
} as const
export type Style = keyof typeof STYLES

const NAMED_ESCAPES: Record<string, string> = {'\n': '\\n', '\r': '\\r', '\t': '\\t'}
// Control characters, halves of surrogate pairs, line separators, and the marks that reorder text from right to left.
const UNSAFE = /[\p{Cc}\p{Cs}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu
const UNSAFE_IN_LINES = new RegExp(`(?!\\n)${UNSAFE.source}`, 'gu')

/** Makes stored text safe to show: it can neither move the cursor nor restyle the terminal. */
export function printable(text: string): string {
  return text.replace(UNSAFE, (mark) => NAMED_ESCAPES[mark] ?? `\\u${mark.charCodeAt(0).toString(16).padStart(4, '0')}`)
}

/** As `printable`, for text whose line breaks are ours. JSON keeps its meaning. */
export function printableLines(text: string): string {
  requireHeap(text.length)
  return text.replace(UNSAFE_IN_LINES, printable)
}

/** For data that a program may be reading, which must get it as it is. */
export function printableOnTerminal<Data extends string | Buffer>(data: Data): Data | string {
  return process.stdout.isTTY ? printableLines(data.toString()) : data
}

/** Colours text if the stream is a terminal that wants colour. */
export function paint(style: Style, text: string, stream: NodeJS.WriteStream = process.stdout): string {
  if (!stream.isTTY || process.env.NO_COLOR || process.env.TERM === 'dumb') return text
  const [on, off] = STYLES[style]
  return `\x1b[${on}m${text}\x1b[${off}m`
}

/** Infinity when standard output is not a terminal, so that nothing is cut. */
export function outputWidth(): number {
  return process.stdout.isTTY ? process.stdout.columns || 80 : Infinity
}
