import {type Context, contextWith} from '../model/context.js'
import type {Kind} from '../model/table.js'
import {nameOf, tableOf} from './catalog.js'
import type {Layout} from './layout.js'
import {loadStore} from './load.js'
import {type Sources, withStores} from './query.js'
import {identifier, spelled} from './quoting.js'
import {FIXED_COLUMNS} from './rows.js'

export const RECORDS_SAMPLED = 1000

export interface SqlColumn {
  /** As a query spells it, such as `value.customer`. */
  readonly name: string
  readonly type: string
}

export interface SqlTable {
  /** As a query spells it. */
  readonly name: string
  readonly kind: Kind
  readonly columns: readonly SqlColumn[]
}

export interface SqlListing {
  readonly tables: readonly SqlTable[]
  /** A query that runs. */
  readonly example: string
}

/** Judges the columns by each store's first records. */
export function listTables(sources: Sources, context: Context): Promise<SqlListing> {
  return withStores(sources, [], context, async (stores) => {
    const query = {codecs: sources.codecs, allVersions: sources.allVersions, limit: RECORDS_SAMPLED}
    const quiet = contextWith(context, {note() {}})
    const tables: SqlTable[] = []
    const examples: {query: string; merit: number}[] = []
    for (const store of stores) {
      const {layout, records, isWhole} = await loadStore(store, query, () => {}, quiet)
      const table = tableOf(store)
      // Always in quotes, since it may be a word of SQL.
      const name = nameOf(stores, store).map(identifier).join('.')
      const fixed = FIXED_COLUMNS.flatMap((column) => (table[column] ? {name: column, type: 'VARCHAR'} : []))
      const columns = [...fixed, ...columnsOf(layout, [])]
      tables.push({name, kind: table.kind, columns})
      const fields = columns.filter((column) => /^value\.\w/.test(column.name)).slice(0, 3)
      const shown = fields.length > 0 ? fields.map((field) => field.name).join(', ') : 'value'
      const merit = isWhole && records > 0 ? 1 + fields.length + Number(!table.keyless) : 0
      examples.push({query: `select key, ${shown} from ${name} limit 5`, merit})
    }
    return {tables, example: examples.sort((a, b) => b.merit - a.merit).at(0)?.query ?? 'select 1'}
  })
}

function columnsOf({type, fields}: Layout, path: readonly string[]): SqlColumn[] {
  if (!fields) return [{name: path.map(spelled).join('.'), type: type.replaceAll('"NULL"', 'NULL')}]
  return [...fields].flatMap(([name, field]) => columnsOf(field, [...path, name]))
}
