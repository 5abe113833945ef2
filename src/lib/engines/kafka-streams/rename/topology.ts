import type {TextFile} from '../../../model/change.js'
import {StatectlError} from '../../../model/errors.js'

/** A source, processor or sink. */
export interface TopologyNode {
  readonly name: string
  readonly role: 'Source' | 'Processor' | 'Sink'
  readonly subTopology: number
  readonly stores: readonly string[]
  /** Those that it reads or writes. The application's own are named without its id. */
  readonly topics: readonly string[]
  readonly successors: string[]
}

const SUB_TOPOLOGY = /\bSub-topology: (\d+)/
const NODE = /\b(Source|Processor|Sink): (\S+)(?: \((stores|topics?|extractor class): (.*)\))?\s*$/
const SUCCESSORS = /--> (.*)$/

/** Reads what `Topology.describe()` prints. Other lines, such as those of a log around it, are passed over. */
export function parseTopology({name: file, text}: TextFile): TopologyNode[] {
  const invalid = (problem: string): StatectlError =>
    new StatectlError('BAD_INPUT', `${file} ${problem}`, {
      hint: 'Save the whole text of topology.describe().toString(), once.',
      file,
    })
  const nodes = new Map<string, TopologyNode>()
  let subTopology: number | undefined
  let last: TopologyNode | undefined
  for (const [index, line] of text.split(/\r\n|\r|\n/).entries()) {
    subTopology = SUB_TOPOLOGY.test(line) ? Number(SUB_TOPOLOGY.exec(line)![1]) : subTopology
    if (subTopology === undefined) continue
    const [, role, name, listed, list = ''] = NODE.exec(line) ?? []
    if (role === undefined || (role === 'Processor' && listed !== 'stores')) {
      if (/^\s*(Source|Processor|Sink):/.test(line)) throw invalid(`is cut or garbled at line ${index + 1}`)
      last?.successors.push(...namesIn(SUCCESSORS.exec(line)?.[1] ?? '').filter((next) => next !== 'none'))
      continue
    }
    if (nodes.has(name)) throw invalid(`describes ${name} a second time, at line ${index + 1}`)
    const [stores, topics] = ['stores', 'topic'].map((what) => (listed?.startsWith(what) ? namesIn(list) : []))
    last = {name, role: role as TopologyNode['role'], subTopology, stores, topics, successors: []}
    nodes.set(name, last)
  }
  if (nodes.size === 0) throw invalid('is not the description of a topology')
  const missing = [...nodes.values()].flatMap(({successors}) => successors).find((name) => !nodes.has(name))
  if (missing !== undefined) throw invalid(`is not whole: it names ${missing}, and does not describe it`)
  return [...nodes.values()]
}

/** Whether Kafka Streams made the topic, to carry records between two parts of the application. */
export function isInternalTopic(topic: string): boolean {
  return /-repartition$|-subscription-(registration|response)-topic$|FK-JOIN-SUBSCRIPTION-.*-topic$/.test(topic)
}

function namesIn(list: string): string[] {
  return list
    .replace(/^\[(.*)\]$/, '$1')
    .split(',')
    .map((name) => name.trim())
    .filter(Boolean)
}
