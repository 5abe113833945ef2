import {appendFileSync, closeSync, openSync, readSync, renameSync, writeFileSync} from 'node:fs'
import {tmpdir} from 'node:os'
import {setImmediate} from 'node:timers/promises'
import {StatectlError, systemFailure} from '../model/errors.js'
import type {Table} from '../model/table.js'
import {ByteSink} from '../operations/records/byte-sink.js'
import type {Span} from './json-parts.js'
import {type Layout, writeValue} from './layout.js'
import {identifier, literal} from './quoting.js'

const NEW_LINE = 0x0a
const LEAST_BUFFER_BYTES = 1 << 20

/** A temporary file of lines, which is how records reach DuckDB. */
export class Spool {
  private readonly lengths: number[] = []

  /** Empties the file. */
  constructor(private readonly path: string) {
    spooling(() => writeFileSync(path, ''))
  }

  /** Whole lines only. */
  append(lines: Buffer): void {
    spooling(() => appendFileSync(this.path, lines))
    this.lengths.push(lines.length)
  }

  /** Ends the file, and returns the query that reads it. */
  async query(layout: Layout, table: Table, longestLine: number, signal: AbortSignal): Promise<string> {
    const longest = layout.respell ? await this.respell(layout, signal) : longestLine
    const fields = [...layout.fields!]
    const columns = fields.map(([name, {readType}]) => `${literal(name)}: ${literal(readType)}`)
    const fixed = (name: 'application' | 'store' | 'scope'): string[] =>
      table[name] === undefined ? [] : [`${literal(table[name])} AS ${name}`]
    const cast = ([name, {type, readType}]: [string, Layout]): string =>
      type === readType ? identifier(name) : `${identifier(name)}::${type} AS ${identifier(name)}`
    const settings = `format = 'newline_delimited', compression = 'uncompressed', hive_partitioning = false, maximum_object_size = ${Math.max(longest + 1, LEAST_BUFFER_BYTES)}`
    return `SELECT ${[...fixed('application'), ...fixed('store'), ...fields.map(cast), ...fixed('scope')].join(', ')}
      FROM read_json(${literal(this.path)}, columns = {${columns.join(', ')}}, ${settings})`
  }

  /** A second pass, since only the last record settles the layout. Returns the length of the longest line. */
  private async respell(layout: Layout, signal: AbortSignal): Promise<number> {
    const respelled = new Spool(`${this.path}-respelled`)
    const sink = new ByteSink()
    const descriptor = openSync(this.path, 'r')
    let longest = 0
    try {
      for (const length of this.lengths) {
        const lines = Buffer.allocUnsafe(length)
        for (let filled = 0; filled < length;) {
          const count = spooling(() => readSync(descriptor, lines, filled, length - filled, null))
          if (count === 0) throw new StatectlError('IO', `A temporary file in ${tmpdir()} was cut short`)
          filled += count
        }
        for (const line of linesOf(lines)) {
          const start = sink.length
          writeValue(layout, lines, line, sink)
          sink.text('\n')
          longest = Math.max(longest, sink.length - start)
        }
        respelled.append(sink.drain())
        await setImmediate(undefined, {signal})
      }
    } finally {
      closeSync(descriptor)
    }
    renameSync(respelled.path, this.path)
    return longest
  }
}

/** Each without its line break. */
export function* linesOf(lines: Buffer): Generator<Span> {
  for (let start = 0, end; start < lines.length; start = end + 1) yield [start, (end = lines.indexOf(NEW_LINE, start))]
}

function spooling<T>(work: () => T): T {
  try {
    return work()
  } catch (cause) {
    const {message} = systemFailure('use', `a temporary file in ${tmpdir()}`, cause)
    throw new StatectlError('IO', message, {hint: 'Set TMPDIR to a writable directory with free space.', cause})
  }
}
