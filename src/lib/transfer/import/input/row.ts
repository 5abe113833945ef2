import {StatectlError} from '../../../model/errors.js'
import type {RawJson} from '../../../model/json.js'
import {shortened} from '../../../model/quantities.js'

/** Text, JSON as it was spelled, bytes, or nothing. */
export type Cell = string | RawJson | Buffer | null

export interface InputRow {
  /** The line on which the row starts; in Parquet, the row's number. */
  readonly line: number
  /** Rows with the same fields share one array, so that columns are looked up once. */
  readonly names: readonly string[]
  readonly cells: readonly Cell[]
  /** In CSV, what separates them. */
  readonly delimiter?: string
}

/** A fault in one row. Whoever knows the file and the line turns it into a `badInput`. */
export class RowProblem extends Error {
  constructor(
    message: string,
    readonly hint?: string,
  ) {
    super(message)
  }
}

export function badInput(file: string, place: string | undefined, problem: string, hint?: string): StatectlError {
  const message = `${file}${place === undefined ? '' : `, ${place}`}: ${problem}`
  return new StatectlError('BAD_INPUT', message, {hint: hint ?? 'Correct the file. Nothing was imported.', file})
}

/** Column names match whatever their case, spaces, hyphens and underscores. */
export function looseName(name: string): string {
  return name
    .normalize('NFKC')
    .toLowerCase()
    .replace(/[\s_-]+/g, '')
}

/** Quotes a piece of the input for a message. */
export function excerpt(text: string): string {
  return JSON.stringify(shortened(text, 60))
}

/** Counts LF, CRLF and a lone CR alike. */
export function countLineEnds(text: string): number {
  let count = 0
  for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) count++
  for (let at = text.indexOf('\r'); at >= 0; at = text.indexOf('\r', at + 1)) if (text[at + 1] !== '\n') count++
  return count
}

/** No store takes a value near this size, so a longer row is an unclosed quote or bracket. */
export const LONGEST_ROW = 256 << 20
