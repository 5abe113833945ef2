import type {NamePair} from '../../../model/change.js'
import {compareText, groupBy} from '../../../model/collections.js'
import {notFound, refused} from '../../../model/errors.js'
import {isInternalTopic, type TopologyNode} from './topology.js'

/** What became of each store between two topologies. */
export interface Pairing {
  /** Only those whose name changes. */
  readonly pairs: readonly NamePair[]
  /** New names of stores that look alike, and were told apart only by the order of their numbers. */
  readonly byOrder: readonly string[]
  readonly removed: readonly string[]
  readonly added: readonly string[]
  /** New names of stores that are now in another sub-topology, and so in other task directories. */
  readonly moved: readonly string[]
}

/** What an added or removed stateless step leaves as it was. Each is free of generated numbers. */
interface Traits {
  readonly name: string
  readonly subTopology: number
  readonly family: string
  readonly users: string
  readonly inputs: string
  readonly before: string
  readonly after: string
}

const GENERATED_NUMBER = /\d{10}/g

/** From the strictest. The last finds a store that was given a name, or another one. */
const LIKENESSES: readonly (readonly (keyof Traits)[])[] = [
  ['family', 'inputs', 'users', 'before', 'after'],
  ['family', 'inputs', 'before'],
  ['family', 'inputs'],
  ['inputs', 'users', 'before', 'after'],
]

/** A name with its generated number blanked: the same before and after a renumbering. */
export function familyOf(name: string): string {
  return name.replace(GENERATED_NUMBER, '#')
}

/** `given` pairs are taken as they are. Refuses where stores that look alike have grown or shrunk in number. */
export function pairStores(
  before: readonly TopologyNode[],
  after: readonly TopologyNode[],
  given: readonly NamePair[] = [],
): Pairing {
  const [olds, news] = [traitsOf(before), traitsOf(after)]
  const found: [Traits, Traits][] = []
  const pair = (from: string, to: string): void => {
    if (!olds.has(from)) throw notFound(`The old topology has no store "${from}"`)
    if (!news.has(to)) throw notFound(`The new topology has no store "${to}"`)
    found.push([olds.get(from)!, news.get(to)!])
    olds.delete(from)
    news.delete(to)
  }
  const alike = (traits: readonly (keyof Traits)[]): [Traits[], Traits[]][] => {
    const [left, right] = [olds, news].map((side) =>
      groupBy(side.values(), (store) => traits.map((trait) => store[trait]).join('|')),
    )
    return [...left].filter(([key]) => right.has(key)).map(([key, group]) => [group, right.get(key)!])
  }
  for (const {from, to} of given) pair(from, to)
  for (const {name, family} of [...olds.values()]) if (family === name && news.has(name)) pair(name, name)
  const byOrder: string[] = []
  for (const traits of LIKENESSES) {
    for (const [left, right] of alike(traits)) {
      // The order of names that people chose means nothing.
      if (left.length !== right.length || (left.length > 1 && !traits.includes('family'))) continue
      left.forEach(({name}, index) => pair(name, right[index].name))
      if (left.length > 1) byOrder.push(...right.filter(({name}, at) => name !== left[at].name).map(({name}) => name))
    }
  }
  const [doubtful] = alike(['family', 'inputs'])
  if (doubtful) {
    const [left, right] = doubtful.map((group) => group.map(({name}) => name).join(', '))
    throw refused(
      `The topologies do not tell which of the old ${left} became which of the new ${right}`,
      'Add OLD=NEW for each that stays, also where the name is the same.',
    )
  }
  for (const name of [...olds.keys()]) if (news.has(name)) pair(name, name)
  const changed = found.filter(([from, to]) => from.name !== to.name).sort(([a], [b]) => compareText(a.name, b.name))
  return {
    pairs: changed.map(([from, to]) => ({from: from.name, to: to.name})),
    byOrder,
    removed: [...olds.keys()],
    added: [...news.keys()],
    moved: found.filter(([from, to]) => from.subTopology !== to.subTopology).map(([, {name}]) => name),
  }
}

/** In order of name, which within a family is the order in which the program declares them. */
function traitsOf(nodes: readonly TopologyNode[]): Map<string, Traits> {
  const byName = new Map(nodes.map((node) => [node.name, node]))
  const sources = nodes.filter(({role}) => role === 'Source')
  const next = new Map(nodes.map((node) => [node, node.successors.map((name) => byName.get(name)!)]))
  for (const sink of nodes.filter(({role, topics}) => role === 'Sink' && topics.some(isInternalTopic)))
    next.get(sink)!.push(...sources.filter(({topics}) => topics.includes(sink.topics[0])))
  const previous = new Map(nodes.map((node): [TopologyNode, TopologyNode[]] => [node, []]))
  for (const [node, successors] of next) for (const successor of successors) previous.get(successor)!.push(node)

  const spell = (names: readonly string[]): string => names.map(familyOf).sort().join()
  const topicsOf = (some: readonly TopologyNode[]): string[] =>
    some.flatMap(({topics}) => topics).filter((topic) => !isInternalTopic(topic))
  const statefulOf = (some: readonly TopologyNode[]): string[] =>
    some.filter(({stores}) => stores.length > 0).map(({name}) => name)
  const names = [...new Set(nodes.flatMap(({stores}) => stores))].sort(compareText)
  return new Map(
    names.map((name) => {
      const users = nodes.filter(({stores}) => stores.includes(name))
      const [upstream, downstream] = [reach(users, previous), reach(users, next)]
      const traits = {
        name,
        subTopology: users[0].subTopology,
        family: familyOf(name),
        users: spell(users.map((user) => user.name)),
        inputs: spell(topicsOf(upstream)),
        before: spell(statefulOf(upstream)),
        after: spell([...statefulOf(downstream), ...topicsOf(downstream)]),
      }
      return [name, traits]
    }),
  )
}

function reach(start: readonly TopologyNode[], edges: ReadonlyMap<TopologyNode, TopologyNode[]>): TopologyNode[] {
  const reached = new Set(start.flatMap((node) => edges.get(node)!))
  for (const node of reached) for (const further of edges.get(node)!) reached.add(further)
  return [...reached]
}
