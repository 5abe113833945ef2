import {type Json, type JsonObject, stringifyJson} from '../model/json.js'
import {csvLine} from '../operations/records/csv-lines.js'
import type {Page} from './query.js'

/** NDJSON, or with `asList` the items of a JSON list. */
export async function* jsonPages(pages: AsyncIterable<Page>, asList: boolean): AsyncGenerator<string> {
  let separator = '\n'
  for await (const {columns, rows} of pages) {
    // An object would put a column named with digits first.
    const openings = columns.map((name) => `${JSON.stringify(name)}:`)
    const lines = rows.map((row) => `{${row.map((cell, index) => openings[index] + stringifyJson(cell)).join(',')}}`)
    if (lines.length === 0) continue
    yield asList ? separator + lines.join(',\n') : `${lines.join('\n')}\n`
    separator = ',\n'
  }
}

export async function* csvPages(pages: AsyncIterable<Page>): AsyncGenerator<string> {
  for await (const {columns, rows} of pages)
    yield rows.length === 0 ? csvLine(columns) : rows.map((row) => csvLine(row)).join('')
}

export async function recordsIn(
  pages: AsyncIterable<Page>,
): Promise<{columns: readonly string[]; records: JsonObject[]}> {
  const records: JsonObject[] = []
  let columns: readonly string[] = []
  const named = (cell: Json, index: number): [string, Json] => [columns[index], cell]
  for await (const page of pages) {
    columns = page.columns
    for (const row of page.rows) records.push(Object.fromEntries(row.map(named)))
  }
  return {columns, records}
}
