import type {Json} from '../../../model/json.js'
import {Malformed} from '../binary/input.js'
import {readItems} from '../types/partial.js'
import {sortedSet} from '../types/spelling.js'
import {spellMap} from './collections.js'
import type {Body, Graph} from './graph.js'

const IMMUTABLE = 'scala.collection.immutable.'
const MUTABLE = 'scala.collection.mutable.'
const WRAPPERS = 'scala.collection.convert.Wrappers$'
const upTo = (last: number): number[] => Array.from({length: last}, (_, index) => index + 1)

/** What Flink registers, from id 10, when its Scala jar is in `lib/`. */
export const SCALA_REGISTRATIONS: readonly string[] = [
  ...['Seq', 'Iterator', 'Map', 'JList', 'JMap'].map((name) => `${WRAPPERS}${name}Wrapper`),
  ...['scala.Some', 'scala.util.Left', 'scala.util.Right', `${IMMUTABLE}Vector`],
  ...[...upTo(4).map((size) => `${IMMUTABLE}Set$Set${size}`), `${IMMUTABLE}HashSet$HashTrieSet`],
  ...[...upTo(4).map((size) => `${IMMUTABLE}Map$Map${size}`), `${IMMUTABLE}HashMap$HashTrieMap`],
  ...['Range$Inclusive', 'NumericRange$Inclusive', 'NumericRange$Exclusive'].map((name) => IMMUTABLE + name),
  ...['BitSet', 'HashMap', 'HashSet'].map((name) => MUTABLE + name),
  `${WRAPPERS}IterableWrapper`,
  ...upTo(22).map((arity) => `scala.Tuple${arity}`),
  ...['J', 'I', 'D'].map((type) => `scala.Tuple1$mc${type}$sp`),
  ...['JJ', 'JI', 'JD', 'IJ', 'II', 'ID', 'DJ', 'DI', 'DD'].map((types) => `scala.Tuple2$mc${types}$sp`),
  ...['scala.Symbol', 'scala.reflect.ClassTag', 'scala.runtime.BoxedUnit'],
]

const SEQUENCE =
  /^scala\.collection\.(immutable\.(\$colon\$colon|Nil\$|Vector|Queue.*)|mutable\.(ListBuffer|ArrayBuffer|Queue))$/
const SET = /^scala\.collection\.(immutable\.(Set\$Set\d|HashSet\$HashTrieSet|ListSet.*)|mutable\.(Linked)?HashSet)$/
const MAP = /^scala\.collection\.(immutable\.(Map\$(Map\d|EmptyMap\$)|HashMap.*|ListMap.*)|mutable\.(Linked)?HashMap)$/

/** Scala's options, tuples and common collections. Flink 2 has serializers only for those that it registers. */
export function scalaSerializer(name: string, version: 2 | 5): Body | undefined {
  if (name === 'scala.None$' || name === 'scala.runtime.BoxedUnit') return () => null
  if (name === `${IMMUTABLE}Set$EmptySet$`) return () => []
  if (version === 5 && !SCALA_REGISTRATIONS.includes(name)) {
    return name === `${IMMUTABLE}Nil$` ? () => [] : name === `${IMMUTABLE}Map$EmptyMap$` ? () => ({}) : undefined
  }
  if (name === 'scala.Some') return (graph) => graph.any()
  if (name === 'scala.Symbol') return (graph) => graph.text()
  const side = /^scala\.util\.(Left|Right)$/.exec(name)?.[1].toLowerCase()
  if (side) return (graph) => ({[side]: graph.any()})
  const arity = /^scala\.Tuple(\d\d?)$/.exec(name)?.[1]
  if (arity) return (graph) => readItems(Number(arity), () => graph.any())
  const unboxed = /^scala\.Tuple[12]\$mc([JID]+)\$sp$/.exec(name)?.[1]
  if (unboxed)
    return (graph) =>
      [...unboxed].map((type) => (type === 'J' ? graph.fixedLong() : type === 'I' ? graph.fixedInt() : graph.double()))
  if (SEQUENCE.test(name)) return readElements
  if (SET.test(name)) return (graph) => sortedSet(readElements(graph))
  return MAP.test(name) ? (graph) => spellMap(readElements(graph).map(pairOf)) : undefined
}

function readElements(graph: Graph): Json[] {
  return readItems(graph.counted(graph.natural()), () => graph.any())
}

function pairOf(element: Json): [Json, Json] {
  if (!Array.isArray(element) || element.length !== 2) throw new Malformed('has an entry of a map that is no pair')
  return element as [Json, Json]
}
