import {setImmediate as nextTurn} from 'node:timers/promises'
import {deserialize, serialize} from 'node:v8'
import {crc32} from 'node:zlib'
import type {Context} from '../../model/context.js'
import {isJsonObject, undecoded, type Json} from '../../model/json.js'
import {keyAt, recordAt, type RecordDetails, type StateRecord} from '../../model/records.js'
import {scanTable, tableName, type Table} from '../../model/table.js'
import {ExternalSort} from '../../system/external-sort.js'
import {parseJson} from '../../system/parse-json.js'
import {canonical} from '../diff/canonical.js'
import type {CodecChoice} from '../records/codec-choice.js'
import {noteGuess} from '../records/query.js'
import {RowDecoder} from '../records/row-decoder.js'
import {badLine, readListed, type Listed} from './listed.js'

/** A line of the file, and the stored records that it could mean. */
export interface Match {
  readonly listed: Listed
  readonly text: string
  readonly line: number
  readonly stored: readonly {table: Table; record: StateRecord}[]
}

type Name = Pick<Listed, 'application' | 'store' | 'partition'>
type Shape = 'window' | 'session' | 'plain'

const FILTER_BITS = 1 << 27
const MATCHES_AT_A_TIME = 4096

/**
 * Pairs the lines of a file with stored records by what their keys decode to. So whatever `scan` can print is found
 * again, with no need to encode it. Memory is bounded.
 */
export class Matching {
  /** The tables that lines name, each with its first line. */
  readonly names = new Map<string, Name & {shape: Shape; line: number}>()
  /** A line's tag is its number, and a stored record's the negative of its table's. */
  private readonly sort = new ExternalSort()
  /** Spares the sort most of the records that no line means. */
  private readonly filter = new Uint8Array(FILTER_BITS / 8)
  private readonly tables: Table[] = []
  private hasRawKeys = false

  constructor(readonly file: string) {}

  /** Returns how many lines were not `wanted`. */
  async readLines(wanted: (name: Name) => boolean, signal: AbortSignal): Promise<number> {
    let others = 0
    await readListed(this.file, signal, (listed, text, line) => {
      if (!wanted(listed)) return void others++
      const {application, store, partition, key} = listed
      const shape = listed.windowStart !== undefined ? 'window' : listed.sessionEnd !== undefined ? 'session' : 'plain'
      const name = JSON.stringify([application, store, String(partition), shape])
      if (!this.names.has(name)) this.names.set(name, {application, store, partition, shape, line})
      this.hasRawKeys ||= isJsonObject(key) && key.$hex !== undefined
      const id = identity(key, listed)
      const bit = crc32(id) % FILTER_BITS
      this.filter[bit >> 3] |= 1 << (bit & 7)
      this.sort.add(Buffer.from(id), Buffer.from(text), line)
    })
    return others
  }

  /** Those that lines name. Throws BAD_INPUT where a line cannot be one of its table's records. */
  tablesAmong(tables: readonly Table[]): Table[] {
    for (const name of this.names.values()) {
      const named = tables.filter((table) => isNamed(table, name))
      const fail = (problem: string, hint?: string): never => {
        throw badLine(this.file, name.line, problem, hint)
      }
      if (named.length === 0)
        fail(
          `there is no table ${tableName({...name, store: name.store ?? '*', partition: name.partition ?? null})} here`,
          'Check the location.',
        )
      if (named.some(({store}) => store !== named[0].store)) fail('it names no store', 'Name one with --store.')
      const [{kind, keyless}] = named
      if (keyless) fail(`the records of ${tableName(named[0])} have no key`)
      if (name.shape !== (kind === 'window' || kind === 'session' ? kind : 'plain'))
        fail(`${tableName(named[0])} is a ${kind} store, and this is not one of its records`)
    }
    return tables.filter((table) => [...this.names.values()].some((name) => isNamed(table, name)))
  }

  async readTable(table: Table, choice: CodecChoice, context: Context): Promise<void> {
    const decoder = new RowDecoder(table, await choice.of(table))
    const tag = -this.tables.push(table)
    noteGuess(decoder, context)
    for await (const batch of scanTable(table, {})) {
      context.signal.throwIfAborted()
      await decoder.prepareKeys(batch)
      for (let index = 0; index < batch.count; index++) {
        const details = batch.details?.[index]
        const shown = identity(decoder.key(batch, index), details)
        const raw = this.hasRawKeys ? identity(undecoded(keyAt(batch, index)), details) : shown
        for (const id of raw === shown ? [shown] : [shown, raw]) {
          const bit = crc32(id) % FILTER_BITS
          if (this.filter[bit >> 3] & (1 << (bit & 7)))
            this.sort.add(Buffer.from(id), serialize(recordAt(batch, index)), tag)
        }
      }
    }
  }

  /** Of lines that name the same record, only the first comes. May be called again. */
  async *matches(signal: AbortSignal): AsyncGenerator<Match[]> {
    const cursor = this.sort.cursor()
    let matches: Match[] = []
    for (let hasMore = cursor.next(); hasMore;) {
      const id = Buffer.from(cursor.data.subarray(cursor.keyStart, cursor.valueStart))
      const [lines, stored] = [new Map<string, Omit<Match, 'stored'>>(), [] as Match['stored'][number][]]
      for (; hasMore && id.compare(cursor.data, cursor.keyStart, cursor.valueStart) === 0; hasMore = cursor.next()) {
        const payload = Buffer.from(cursor.data.subarray(cursor.valueStart, cursor.valueEnd))
        if (cursor.tag < 0)
          stored.push({table: this.tables[-cursor.tag - 1], record: deserialize(payload) as StateRecord})
        else {
          const [text, line] = [payload.toString(), cursor.tag]
          const listed = parseJson(text) as unknown as Listed
          const name = [listed.application, listed.store, listed.partition].join('\0')
          if (!lines.has(name)) lines.set(name, {listed, text, line})
        }
      }
      for (const line of lines.values())
        matches.push({...line, stored: stored.filter(({table}) => isNamed(table, line.listed))})
      if (matches.length < MATCHES_AT_A_TIME) continue
      yield matches
      matches = []
      await nextTurn()
      signal.throwIfAborted()
    }
    yield matches
  }

  close(): void {
    this.sort.close()
  }
}

export function isNamed(table: Table, {application, store, partition}: Name): boolean {
  return (
    (application === undefined || table.application === application) &&
    (store === undefined || table.store === store) &&
    (partition === undefined || table.partition === partition)
  )
}

function identity(key: Json, details: Omit<RecordDetails, 'headers'> = {}): string {
  const {windowStart, seq = 0, sessionStart, sessionEnd} = details
  return `${canonical(key)}\0${[windowStart, seq, sessionStart, sessionEnd].join()}`
}
