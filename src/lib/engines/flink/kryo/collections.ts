import {undecoded, type Json} from '../../../model/json.js'
import {Malformed} from '../binary/input.js'
import type {Container} from '../classes/built-in.js'
import {elementOf, isPrimitive} from '../classes/signatures.js'
import {readEntries, readItems} from '../types/partial.js'
import {mapObject, sortedSet} from '../types/spelling.js'
import type {Argument, Arguments, Body, Classes, Graph, KryoClass} from './graph.js'

interface Form {
  /** A comparator comes with the count. It is read, and not shown. */
  readonly isSorted: boolean
  /** Kryo 5 then leaves out whether there are nulls. */
  readonly refusesNulls: boolean
}

const UTIL = 'java.util.'
const SORTED = {
  2: ['TreeSet', 'TreeMap'].map((name) => UTIL + name),
  5: ['TreeSet', 'TreeMap', 'PriorityQueue', 'concurrent.ConcurrentSkipListMap'].map((name) => UTIL + name),
}
const NO_ARGUMENTS: Arguments = []

const readOne: Body = (graph) => readItems(1, () => graph.any())
const readEnumSet: Body = (graph) => {
  const type = graph.class()
  if (!type) throw new Malformed('has a set of no enum')
  return sortedSet(readItems(graph.counted(graph.natural()), () => type.read(graph)))
}

const SPECIAL: Record<string, Body> = {
  Collections$EmptyList: () => [],
  Collections$EmptySet: () => [],
  Collections$EmptyMap: () => ({}),
  Collections$SingletonList: readOne,
  Collections$SingletonSet: readOne,
  Collections$SingletonMap: (graph) =>
    readEntries(
      1,
      () => graph.any(),
      () => graph.any(),
      spellMap,
    ),
  RegularEnumSet: readEnumSet,
  JumboEnumSet: readEnumSet,
}

/** Flink 1 registers these from Twitter's chill. */
const CHILL: Record<string, Body> = {
  Arrays$ArrayList: (graph) => {
    const [count] = [graph.natural(), graph.class()]
    return readItems(graph.counted(count), () => graph.any())
  },
  PriorityQueue: (graph) => (graph.any(), readItems(graph.counted(graph.natural()), () => graph.any())),
}

/** `lineage` starts with the class itself. A subclass is written as what it extends, without its own fields. */
export function containerBody(container: Container, lineage: readonly string[], version: 2 | 5): Body {
  const name = lineage[0].startsWith(UTIL) ? lineage[0].slice(UTIL.length) : ''
  const special = SPECIAL[name] ?? (version === 2 ? CHILL[name] : undefined)
  if (special) return special
  const form = {
    isSorted: lineage.some((ancestor) => SORTED[version].includes(ancestor)),
    refusesNulls: version === 5 && name.startsWith('ImmutableCollections$'),
  }
  if (container === 'map') return (graph, typeArguments) => readMap(graph, form, typeArguments)
  const read = version === 2 ? readCollection2 : readCollection5
  if (container === 'list') return (graph, typeArguments) => read(graph, form, typeArguments)
  return (graph, typeArguments) => sortedSet(read(graph, form, typeArguments))
}

export function arrayBody(name: string, classes: Classes): Body {
  const element = elementOf(name)
  if (element === 'byte') return (graph) => undecoded(graph.input.slice(graph.natural() - 1))
  const countOf = (graph: Graph): number => graph.counted(graph.natural() - 1)
  if (isPrimitive(element)) {
    const {read} = classes.byName(element)
    return (graph) => readItems(countOf(graph), () => read(graph))
  }
  return (graph, typeArguments) => {
    // Every array class is final, but Kryo asks that only of the elements of an array.
    const known = element.startsWith('[') ? classes.byName(element) : classes.ifFinal(element)
    const handedDown = graph.version === 2 ? (typeArguments ?? NO_ARGUMENTS) : undefined
    return readItems(countOf(graph), () => graph.slot(known, handedDown))
  }
}

/** Keys of different classes may be spelled alike. Such a map is a list of pairs, so that none is lost. */
export function spellMap(entries: readonly (readonly [Json, Json])[]): Json {
  const object = mapObject(entries)
  return Object.keys(object).length === entries.length ? object : sortedSet(entries)
}

function readCollection2(graph: Graph, {isSorted}: Form, typeArguments: Arguments): Json[] {
  if (isSorted) graph.any()
  const known = finalClassOf(graph, typeArguments?.[0])
  return readItems(graph.counted(graph.natural()), () => graph.slot(known))
}

function readCollection5(graph: Graph, {isSorted, refusesNulls}: Form, typeArguments: Arguments): Json[] {
  const known = finalClassOf(graph, typeArguments?.[0])
  const handedDown = typeArguments?.at(-1)?.arguments
  const hasFlag = !(known && refusesNulls)
  const count = (hasFlag ? graph.flagged() : graph.natural()) - 1
  const flag = hasFlag && graph.flag
  if (count < 0) throw new Malformed('has a collection with no size')
  if (isSorted) graph.any()
  if (count === 0) return []
  // With a known class the flag says that there are nulls. With none, it says that all are of one class.
  if (!known && !flag) return readItems(graph.counted(count), () => graph.any(handedDown))
  const type = known ?? graph.class()
  if (!type) return (graph.repeat(count), readItems(count, () => null))
  const hasNulls = known ? flag : !refusesNulls && graph.boolean()
  return readItems(graph.counted(count), () => graph.object(type, hasNulls, handedDown))
}

function readMap(graph: Graph, {isSorted, refusesNulls}: Form, typeArguments: Arguments): Json {
  if (isSorted && graph.version === 2) graph.any()
  const count = graph.natural() - (graph.version === 2 ? 0 : 1)
  if (isSorted && graph.version === 5) graph.any()
  const reader = (own: Argument | undefined, handedDown: Arguments): (() => Json) => {
    const known = finalClassOf(graph, own)
    return known ? () => graph.object(known, !refusesNulls, handedDown) : () => graph.any(handedDown)
  }
  const readKey = reader(typeArguments?.[0], typeArguments?.[0]?.arguments)
  const readValue = reader(typeArguments?.[1], typeArguments?.at(-1)?.arguments)
  return readEntries(graph.counted(count), readKey, readValue, spellMap)
}

function finalClassOf(graph: Graph, argument: Argument | undefined): KryoClass | undefined {
  return argument && graph.classes.ifFinal(argument.name ?? graph.scope?.get(argument.variable ?? ''))
}
