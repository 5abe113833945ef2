import type {Command, Interfaces} from '@oclif/core'
import {csvLines} from '../operations/records/csv-lines.js'
import {jsonLines} from '../operations/records/json-lines.js'
import type {Matches} from '../operations/records/query.js'
import type {Row} from '../operations/records/row-decoder.js'
import {shownRow} from '../operations/records/shown-row.js'
import {BaseCommand} from './base-command.js'
import type {outputFlags} from './record-flags.js'
import {tryOutput, writeOutput} from './output.js'
import {printableOnTerminal} from './terminal.js'

const TABLE_ROWS = 100

/** A command that prints records, in the format that its flags ask for. */
export abstract class RecordCommand<T extends typeof Command> extends BaseCommand<T> {
  private get output(): Partial<Interfaces.InferredFlags<typeof outputFlags>> {
    return this.flags
  }

  protected get format(): 'table' | 'ndjson' | 'csv' | 'json' {
    return this.wantsJson ? 'json' : (this.output.format ?? 'table')
  }

  /** How many rows to ask for. A table takes one more than it shows, to learn whether there are more. */
  protected get limit(): number | undefined {
    return this.output.limit ?? (this.format === 'table' ? TABLE_ROWS + 1 : undefined)
  }

  /** Returns how many records there were. */
  protected async printRecords(
    source: AsyncIterable<Matches>,
    view: (rows: readonly Row[]) => string,
  ): Promise<number> {
    let count = 0
    async function* counted(): AsyncGenerator<Matches> {
      for await (const matches of source) {
        count += matches.batch.count
        yield matches
      }
    }
    if (this.format === 'json')
      await this.streamJsonList('records', () => this.printLines(jsonLines(counted(), {asList: true})))
    else if (this.format === 'table') await this.printTable(await rowsOf(counted()), view)
    else await this.printLines(this.format === 'csv' ? csvLines(counted()) : jsonLines(counted()))
    return count
  }

  protected answerNoSuchKey(key: string): void {
    const {failures, isBehind} = this.context
    const absence = isBehind
      ? `The files do not have the key "${key}", but the application may.`
      : `No record has the key "${key}".`
    // After a failure the key may well be in what could not be read.
    if (failures.length === 0) this.context.note(absence)
    this.answerNo()
  }

  protected async printTable<Item>(rows: readonly Item[], view: (rows: readonly Item[]) => string): Promise<void> {
    const shown = rows.slice(0, this.output.limit ?? TABLE_ROWS)
    if (shown.length > 0) await this.print(view(shown), tryOutput)
    if (shown.length < rows.length) {
      this.context.note(`These are the first ${shown.length} rows. For more, use --limit N; for all, --format ndjson.`)
    }
  }

  protected async printChunk(lines: Buffer | string): Promise<void> {
    this.context.clearProgress()
    await writeOutput(printableOnTerminal(lines))
  }

  protected async printLines(chunks: AsyncIterable<Buffer | string>): Promise<void> {
    for await (const chunk of chunks) await this.printChunk(chunk)
  }
}

async function rowsOf(source: AsyncIterable<Matches>): Promise<Row[]> {
  const rows: Row[] = []
  for await (const {decoder, batch} of source) {
    for (let index = 0; index < batch.count; index++) rows.push(shownRow(decoder, batch, index))
  }
  return rows
}
