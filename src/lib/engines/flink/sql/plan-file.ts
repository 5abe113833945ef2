import {readFile} from 'node:fs/promises'
import {groupBy} from '../../../model/collections.js'
import {hasCode, messageOf, usage} from '../../../model/errors.js'
import {isJsonObject, type Json, type JsonObject} from '../../../model/json.js'
import {parseJsonFile} from '../../../system/json-file.js'
import {parseDescription, splitList, type Description} from './description.js'

export interface PlanColumn {
  readonly name: string
  /** The first word of its SQL type, which only a compiled plan has. */
  readonly type?: string
}

export interface PlanNode {
  readonly id: number
  /** As Flink names its operator. */
  readonly name: string
  readonly description?: Description
  readonly inputs: readonly PlanNode[]
  /** Of a graph: it runs in its input's task, unless the job says otherwise, which no plan shows. */
  readonly isChainable?: boolean
  /** Of a compiled plan: its output, and its type with the version, such as `stream-exec-join_1`. */
  readonly output?: readonly PlanColumn[]
  readonly type?: string
}

/** 'compiled': what `COMPILE PLAN` writes. 'graph': what `getExecutionPlan` and `flink info` print. */
export interface Plan {
  readonly file: string
  readonly kind: 'compiled' | 'graph'
  /** In order of id. */
  readonly nodes: readonly PlanNode[]
}

const HINT = "Give the file that COMPILE PLAN wrote, or the JSON of the job's getExecutionPlan() or of flink info."

export async function readPlan(file: string): Promise<Plan> {
  let document: Json
  try {
    const bytes = await readFile(file)
    // `flink info` prints the plan between two rules.
    const printed = /- Execution Plan -+\s*(\{.*?\})\s*\n-{20}/s.exec(bytes.toString())?.[1]
    document = parseJsonFile(printed ? Buffer.from(printed) : bytes) as Json
  } catch (error) {
    const problem = hasCode(error, 'ENOENT') ? 'there is no such file' : messageOf(error)
    throw usage(`Cannot read the plan ${file}: ${problem}`, HINT)
  }
  return parsePlan(document, file)
}

export function parsePlan(document: Json, file: string): Plan {
  const insist: (condition: boolean, problem: string) => asserts condition = (condition, problem) => {
    if (!condition) throw usage(`${file} is not a Flink plan: ${problem}`, HINT)
  }
  insist(isJsonObject(document) && Array.isArray(document.nodes), 'it has no list of nodes')
  const kind = 'edges' in document ? 'compiled' : 'graph'
  const edges = groupBy(objectsIn(document.edges), ({target}) => target)
  const nodes = new Map<Json | undefined, PlanNode & {inputs: PlanNode[]}>()
  const stored = objectsIn(document.nodes)
  const parallelisms = new Map(stored.map(({id, parallelism}) => [id, parallelism]))
  for (const {id, type, description, contents, outputType, parallelism, predecessors} of stored) {
    insist(typeof id === 'number' && typeof type === 'string', 'a node has no id or no type')
    const text = kind === 'compiled' ? description : contents
    const described = typeof text === 'string' ? parseDescription(text) : undefined
    const compiled = kind === 'compiled' && {name: `${described?.kind}[${id}]`, type, output: columnsOf(outputType)}
    const [edge, second] = objectsIn(predecessors)
    const isChainable = !second && edge?.ship_strategy === 'FORWARD' && parallelisms.get(edge.id) === parallelism
    nodes.set(id, {id, name: type, description: described, inputs: [], isChainable, ...compiled})
  }
  for (const {id, predecessors} of stored) {
    for (const source of edges.get(id)?.map((edge) => edge.source) ?? objectsIn(predecessors).map((node) => node.id)) {
      const input = nodes.get(source)
      insist(input !== undefined, 'a node has an input that is not in it')
      nodes.get(id)?.inputs.push(input)
    }
  }
  return {file, kind, nodes: [...nodes.values()].sort((a, b) => a.id - b.id)}
}

/** A row type is SQL text, unless it has a part that SQL cannot spell. */
function columnsOf(rowType: Json | undefined): PlanColumn[] | undefined {
  const firstWord = (type: Json | undefined): string | undefined =>
    typeof type === 'string' ? /^\w+/.exec(type)?.[0] : undefined
  if (isJsonObject(rowType)) {
    const fields = objectsIn(rowType.fields)
    return fields.flatMap(({name, fieldType}) => (typeof name === 'string' ? {name, type: firstWord(fieldType)} : []))
  }
  if (typeof rowType !== 'string' || !rowType.startsWith('ROW<')) return undefined
  const names: string[] = []
  // Names and comments may hold any character, so they are set aside first.
  const bare = rowType.replace(/`((?:[^`]|``)*)`|'(?:[^']|'')*'/g, (_, name?: string) =>
    name === undefined ? '' : String(names.push(name.replaceAll('``', '`')) - 1),
  )
  const fields = bare.slice('ROW<'.length, bare.lastIndexOf('>')).replaceAll('<', '(').replaceAll('>', ')')
  return splitList(fields).flatMap((field) => {
    const [index, type] = field.split(' ')
    return index in names ? {name: names[Number(index)], type: firstWord(type)} : []
  })
}

function objectsIn(list: Json | undefined): JsonObject[] {
  return Array.isArray(list) ? list.filter(isJsonObject) : []
}
