import {setField} from '../../../codecs/schemas/schema.js'
import type {Json} from '../../../model/json.js'
import {FLINK_TUPLE, RECORD} from '../classes/built-in.js'
import type {JavaClass, JavaField} from '../classes/class-file.js'
import {arrayOf, isPrimitive} from '../classes/signatures.js'
import {within} from '../types/partial.js'
import {fieldInKryo2, scopeInKryo2, scopeInKryo5, typeInKryo5, type Resolved, type Scope} from './generics.js'
import type {Arguments, Body, Classes, Graph} from './graph.js'
import {SPELLINGS, type Spelling} from './values.js'

interface Member extends JavaField {
  /** The position in the lineage of the class that declares it. */
  readonly level: number
  /** Its name, behind that of its class where a subclass hides it. */
  readonly label: string
}

type Reader = (graph: Graph) => Json

/**
 * Kryo's default: the fields of a class and of its superclasses in order of name, with nothing between them.
 * `lineage` starts with the class itself.
 */
export function fieldsBody(
  lineage: readonly JavaClass[],
  classes: Classes,
  version: 2 | 5,
  hasSynthetic: boolean,
): Body {
  const [own] = lineage
  const members = membersOf(lineage).filter(({isSynthetic}) => hasSynthetic || !isSynthetic)
  const compile = (readerOf: (member: Member) => Reader): Reader =>
    objectReader(members, readerOf, spellingOf(lineage, members))
  if (version === 5 && own.parent.name === RECORD) return compile(({erased}) => slotReader(classes, {name: erased}))
  if (version === 5) {
    const read = compile((member) => readerInKryo5(member, lineage, classes))
    if (lineage.every(({variables}) => variables.length === 0)) return read
    return (graph, typeArguments) => inScope(graph, scopeInKryo5(lineage, typeArguments, graph.scope), read)
  }
  const compileIn = (scope?: Scope): Reader => compile((member) => slotReader(classes, fieldInKryo2(member, scope)))
  return own.variables.length === 0 ? compileIn() : genericInKryo2(own, compileIn)
}

/** Kryo 2 has one serializer for a class. Where no field gives it type arguments, it goes on with the last ones. */
function genericInKryo2(own: JavaClass, compileIn: (scope: Scope) => Reader): Body {
  const readers = new Map<string, Reader>()
  return (graph, given) => {
    const typeArguments = given ?? (graph.remembered.get(own.name) as Arguments) ?? leftOver(graph.classes, own.name)
    if (given) graph.remembered.set(own.name, given)
    const scope = scopeInKryo2(own, typeArguments, graph.scope)
    const key = [...scope].join()
    if (!readers.has(key)) readers.set(key, compileIn(scope))
    return inScope(graph, scope, readers.get(key)!)
  }
}

function leftOver(classes: Classes, name: string): Arguments {
  const typeArguments = classes.givenArguments.get(name)
  return typeArguments && classes.guess('arguments left over', 2) === 1 ? typeArguments : undefined
}

function inScope(graph: Graph, scope: Scope | undefined, read: Reader): Json {
  const outer = graph.scope
  graph.scope = scope
  const value = read(graph)
  graph.scope = outer
  return value
}

function readerInKryo5({type, erased, level}: Member, lineage: readonly JavaClass[], classes: Classes): Reader {
  const declared = typeInKryo5(type, lineage, level)
  const {variable} = declared
  if (variable === undefined || classes.ifFinal(erased))
    return slotReader(classes, {...declared, name: declared.name ?? erased})
  return (graph) => {
    const name = graph.scope?.get(variable)
    return graph.slot(classes.ifFinal(name && erased.startsWith('[') ? arrayOf(name) : name))
  }
}

function slotReader(classes: Classes, {name, arguments: typeArguments}: Resolved): Reader {
  if (isPrimitive(name)) return classes.byName(name).read
  if (typeArguments?.length) classes.givenArguments.set(name, typeArguments)
  const known = classes.ifFinal(name)
  return known ? (graph) => graph.object(known, true, typeArguments) : (graph) => graph.any(typeArguments)
}

function membersOf(lineage: readonly JavaClass[]): Member[] {
  const met = new Set<string>()
  const members = lineage.flatMap((owner, level) =>
    owner.fields.map((field) => {
      const isHidden = met.size === met.add(field.name).size
      return {...field, level, label: isHidden ? `${owner.name.replace(/.*[.$]/, '')}.${field.name}` : field.name}
    }),
  )
  // Java compares UTF-16 units, and keeps a subclass's field before the one that it hides.
  return members.sort((a, b) => (a.name < b.name ? -1 : Number(a.name > b.name)))
}

/** Synthetic fields are read and not shown, since only some clusters write them. */
function objectReader(
  members: readonly Member[],
  readerOf: (member: Member) => Reader,
  spell: Spelling | undefined,
): Reader {
  const labels = members.map(({label, isSynthetic}) => (isSynthetic ? undefined : label))
  const shown = labels.filter((label) => label !== undefined)
  // Copying an object that has every field is quicker than growing an empty one.
  const allNull: Record<string, Json> = {}
  for (const label of shown) setField(allNull, label, null)
  // A class may hold itself, so its fields are looked up only when one is read.
  let readers: Reader[] | undefined
  return (graph) => {
    readers ??= members.map(readerOf)
    const object = {...allNull}
    let index = 0
    try {
      for (; index < readers.length; index++) {
        const [label, value] = [labels[index], readers[index](graph)]
        if (label !== undefined) object[label] = value
      }
    } catch (error) {
      const before = labels.slice(0, index).flatMap((label) => (label === undefined ? [] : [[label, object[label]]]))
      throw within(error, (last) => Object.fromEntries([...before, [members[index].label, last]]) as Json)
    }
    return spell ? (spell(object) ?? null) : object
  }
}

function spellingOf(lineage: readonly JavaClass[], members: readonly Member[]): Spelling | undefined {
  const [{name}] = lineage
  // A Scala `case object`.
  if (members.length === 0)
    return name.endsWith('$') ? () => name.slice(0, -1).replace(/.*[.$]/, '') : SPELLINGS.get(name)
  const isTuple = members.every(({level}) => FLINK_TUPLE.test(lineage[level].name))
  return isTuple ? (fields) => members.map((_, index) => fields[`f${index}`] ?? null) : SPELLINGS.get(name)
}
