import {usage} from '../model/errors.js'
import {type Database, placeIn} from './database.js'

/** A node of DuckDB's syntax tree, with the few fields that are read here. */
interface Node {
  readonly type?: string
  readonly qualified_name?: {readonly path?: readonly string[]}
  readonly column_names?: readonly string[]
  readonly query_location?: number
  readonly cte_map?: {readonly map?: readonly {readonly key: string}[]}
  readonly query?: object
}

interface Parsed {
  readonly statements?: readonly object[]
  readonly error_type?: string
  readonly error_message?: string
  readonly position?: string
}

/** A name with its dots taken apart, and its place for a message. */
export interface Reference {
  readonly path: readonly string[]
  readonly place: string
}

export interface Names {
  readonly tables: readonly Reference[]
  /** Those of its WITH clauses, in lower case. */
  readonly ownTables: ReadonlySet<string>
  readonly columns: readonly Reference[]
}

/** What one SELECT names. The user typed `text`, and `before` and `after` make it a statement. Throws USAGE. */
export async function namesIn(database: Database, text: string, before = '', after = ''): Promise<Names> {
  const sql = before + text + after
  const [[json]] = await database.rows('SELECT json_serialize_sql($1::VARCHAR, skip_null := true)', [sql])
  const {statements = [], error_type: kind, error_message: message, position} = JSON.parse(String(json)) as Parsed
  const placeOf = (offset = -1): string => placeIn(text, Math.min(offset - before.length, text.length))
  if (kind === 'parser') {
    const hint =
      'Text goes in single quotes. A name with - or / in it, or that is a word of SQL, goes in double quotes.'
    throw usage(`SQL ${message}${placeOf(position === undefined ? undefined : Number(position))}`, hint)
  }
  if (statements.length !== 1)
    throw usage('A query is one SELECT, which changes nothing', 'Leave it out to see the tables and an example.')
  const nodes = nodesIn(statements[0])
  if (nodes.some(({type, query}) => type === 'SHOW_REF' && !query))
    throw usage('SHOW knows nothing of stores', 'Leave the query out to see the tables and their columns.')
  const references = (wanted: string, pathOf: (node: Node) => readonly string[] | undefined): Reference[] =>
    nodes
      .filter(({type}) => type === wanted)
      .map((node) => ({path: pathOf(node) ?? [], place: placeOf(node.query_location)}))
  return {
    tables: references('BASE_TABLE', (node) => node.qualified_name?.path),
    ownTables: new Set(nodes.flatMap((node) => node.cte_map?.map ?? []).map(({key}) => key.toLowerCase())),
    columns: [
      ...references('COLUMN_REF', (node) => node.column_names),
      // As in value.name.lower().
      ...references('FUNCTION', (node) => node.qualified_name?.path?.slice(0, -1)),
    ],
  }
}

function nodesIn(tree: object): Node[] {
  const nodes = [tree]
  for (const node of nodes)
    for (const child of Object.values(node) as unknown[]) if (typeof child === 'object' && child) nodes.push(child)
  return nodes
}
