import type {Context} from '../model/context.js'
import {messageOf, type StatectlError, usage} from '../model/errors.js'
import {storeName, type Table} from '../model/table.js'
import {offer} from '../operations/open/selection.js'
import {ByteSink} from '../operations/records/byte-sink.js'
import type {RowDecoder} from '../operations/records/row-decoder.js'
import {Database, sqlFailure} from './database.js'
import {type Layout, layoutOf} from './layout.js'
import {identifier, spelled} from './quoting.js'
import {FIXED_COLUMNS, LINE_COLUMNS, rowShape} from './rows.js'
import {type Field, MOST_FIELDS, type Shape, type Wanted} from './shape.js'
import {linesOf, Spool} from './spool.js'
import {namesIn, type Reference} from './syntax.js'

const ROW = '$row'
/** Whatever the types of the columns are. */
const WRONG_IN_ITSELF = /^(Catalog|Permission|Parser) Error|Referenced (column|table)|WHERE clause cannot|extension/

/** Records by their numbers, ascending. */
export interface Verdict {
  readonly passed: number[]
  /** Those on which the expression gives an error, and one such error. */
  readonly failed: number[]
  problem?: StatectlError
}

/** Lines that DuckDB can read with one layout. */
interface Alike {
  readonly shape: Shape
  readonly lines: Buffer
}

/** An SQL expression that judges each record by that record's own types. A field that a record lacks is null. */
export class Condition {
  readonly wanted: Wanted = {isWhole: false, below: new Map([[ROW, {isWhole: true, below: new Map()}]])}
  /** The fields that no record has had yet, with the names that were there in their place. */
  private readonly unseen = new Map<Reference, Set<string>>()
  private readonly file: string
  private isAnyTested = false
  private queue: Promise<unknown> = Promise.resolve()

  private constructor(
    private readonly database: Database,
    private readonly expression: string,
    columns: readonly Reference[],
    private readonly context: Context,
  ) {
    this.file = database.newFile()
    for (const reference of columns) {
      const path = reference.path.map((name) => name.toLowerCase())
      if (!LINE_COLUMNS.some((column) => column.toLowerCase() === path[0])) continue
      path.reduce(wantedBelow, this.wanted).isWhole = true
      if (path.length > 1) this.unseen.set(reference, new Set())
      // These are written only with the side that they stand for.
      if (path[0].startsWith('undecoded')) wantedBelow(this.wanted, path[0].slice('undecoded'.length)).isWhole = true
    }
  }

  static async open(expression: string, context: Context): Promise<Condition> {
    if (expression.trim() === '') throw usage('--where is empty', 'Give a condition, such as "value.cents > 5000".')
    const database = await Database.open(context.signal)
    try {
      // Only what parses both ways is one whole expression.
      const {columns, tables} = await namesIn(database, expression, 'SELECT 1 WHERE ')
      await namesIn(database, expression, 'SELECT 1 WHERE (', '\n)')
      if (tables.length > 0) throw usage(`--where sees one record at a time${tables[0].place}`, 'Use "statectl sql".')
      const nulls = [...FIXED_COLUMNS, ...LINE_COLUMNS].map((name) => `NULL AS ${identifier(name)}`)
      await database
        .rows(`SELECT 1 FROM (SELECT ${nulls.join(', ')}) record WHERE (\n${expression}\n)`)
        .catch((error) => {
          if (WRONG_IN_ITSELF.test(messageOf(error))) throw error
        })
      return new Condition(database, expression, columns, context)
    } catch (error) {
      database.close()
      throw sqlFailure(error, expression)
    }
  }

  /** The lines are numbered, and have that shape. Calls take their turns. */
  test(decoder: RowDecoder, lines: Buffer, shape: Shape): Promise<Verdict> {
    const verdict = this.queue.then(() => this.judge(decoder, {shape, lines}))
    this.queue = verdict.catch(() => {})
    return verdict
  }

  /** After the last record: a field that none had is more likely a slip than a question. */
  requireKnownFields(): void {
    for (const [{path, place}, names] of this.isAnyTested ? this.unseen : []) {
      const hint = offer('fields', path.at(-1)!, [...names])
        .replace(/^Its/, 'Their')
        .replace(/^It has/, 'They have')
      throw usage(`No record that was read has ${path.map(spelled).join('.')}${place}`, hint)
    }
  }

  async close(): Promise<void> {
    await this.queue
    this.database.close()
  }

  private async judge(decoder: RowDecoder, whole: Alike): Promise<Verdict> {
    const verdict: Verdict = {passed: [], failed: []}
    const mixtures: string[] = []
    whole.shape.field(ROW, {kind: 'integer'})
    layoutOf(whole.shape, '', mixtures)
    for (const {shape, lines} of mixtures.length > 0 ? this.byTypes(decoder, whole.lines) : [whole]) {
      const remarks: string[] = []
      const layout = layoutOf(shape, '', remarks)
      for (const remark of remarks) this.context.note(`${storeName(decoder.table)}: ${remark}.`)
      this.noteFields(shape)
      await this.run(decoder.table, layout, lines, verdict)
    }
    for (const numbers of [verdict.passed, verdict.failed]) numbers.sort((a, b) => a - b)
    return verdict
  }

  private byTypes(decoder: RowDecoder, lines: Buffer): Alike[] {
    const groups = new Map<string, {shape: Shape; sink: ByteSink}>()
    for (const line of linesOf(lines)) {
      const own = rowShape(decoder, this.wanted)
      own.learn(lines, line)
      const signature = signatureOf(own)
      const group = groups.get(signature) ?? {shape: own, sink: new ByteSink()}
      if (groups.has(signature)) group.shape.learn(lines, line)
      groups.set(signature, group)
      group.sink.append(lines.subarray(line[0], line[1] + 1))
    }
    return [...groups.values()].map(({shape, sink}) => ({shape, lines: sink.drain()}))
  }

  private async run(table: Table, layout: Layout, lines: Buffer, verdict: Verdict): Promise<void> {
    const spool = new Spool(this.file)
    spool.append(lines)
    const absent = FIXED_COLUMNS.filter((name) => table[name] === undefined).map((name) => `, NULL AS ${name}`)
    const rows = `(SELECT *${absent.join('')} FROM (${await spool.query(layout, table, lines.length, this.context.signal)})) record`
    const numbersWhere = async (test: string): Promise<number[]> => {
      const sql = `SELECT to_json(coalesce(list(${identifier(ROW)}), [])) FROM ${rows} WHERE ${test}`
      return JSON.parse(String((await this.database.rows(sql))[0][0])) as number[]
    }
    const failureOf = (error: unknown): StatectlError => {
      const failure = sqlFailure(error)
      if (failure.code !== 'USAGE') throw failure
      return failure
    }
    const test = `(\n${this.expression}\n)`
    const add = (to: number[], numbers: number[]): void => numbers.forEach((number) => to.push(number))
    try {
      add(verdict.passed, await numbersWhere(test))
    } catch (error) {
      const problem = failureOf(error)
      const tried = `try(coalesce(${test}::BOOLEAN, false))`
      // An error of types fails them all, and one of values only some.
      const passed = await numbersWhere(tried).catch((error) => void failureOf(error))
      const failed = await numbersWhere(passed ? `${tried} IS NULL` : 'true')
      add(verdict.passed, passed ?? [])
      add(verdict.failed, failed)
      if (failed.length > 0) verdict.problem ??= problem
    }
  }

  private noteFields(root: Shape): void {
    this.isAnyTested = true
    for (const [reference, names] of this.unseen) {
      let shape: Shape | undefined = root
      for (const name of reference.path) {
        if (!shape || shape.isIrregular) break
        const fields: Field[] = [...shape.fields.values()]
        const isRoot: boolean = shape === root
        shape = fields.find((field) => field.name.toLowerCase() === name.toLowerCase())?.shape
        if (!shape && !isRoot && names.size < MOST_FIELDS) for (const field of fields) names.add(field.name)
      }
      if (shape) this.unseen.delete(reference)
    }
  }
}

function wantedBelow({below}: Wanted, name: string): Wanted {
  if (!below.has(name)) below.set(name, {isWhole: false, below: new Map()})
  return below.get(name)!
}

/** Equal for two records whose named fields hold the same kinds. What lies inside those is not compared, to keep groups few. */
function signatureOf({kinds, numbers, fields, wanted}: Shape): string {
  const named = [...fields.values()].filter(({name}) => wanted?.below.has(name.toLowerCase()))
  return `${kinds}${numbers.type === 'VARCHAR' ? '!' : ''}(${named.map(({name, shape}) => name + signatureOf(shape!)).join()})`
}
