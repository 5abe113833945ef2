import type {JavaClass, JavaField} from '../classes/class-file.js'
import {arrayOf, OBJECT, type JavaType} from '../classes/signatures.js'
import type {Argument, Arguments} from './graph.js'

// A class whose name follows from a type argument is not written. So the bytes depend on exactly how far each Kryo
// resolves type variables, and this follows them, flaws included.

export type Scope = ReadonlyMap<string, string>

/** A field's class as far as Kryo knows it, and the type arguments that it hands to the field's serializer. */
export interface Resolved extends Argument {
  readonly name: string
}

/** Kryo 2 goes by a variable's name alone, and only in a class that has variables. */
export function scopeInKryo2({variables}: JavaClass, typeArguments: Arguments, outer: Scope | undefined): Scope {
  const scope = new Map(outer)
  variables.forEach((variable, index) => {
    const name = typeArguments?.[index]?.name
    if (name !== undefined) scope.set(variable, name)
  })
  return scope
}

export function fieldInKryo2({erased, type}: JavaField, scope: Scope | undefined): Resolved {
  const classOf = (argument: JavaType): string | undefined => {
    if (argument.kind === 'class') return argument.name
    if (argument.kind === 'variable') return scope?.get(argument.name)
    if (argument.kind === 'wildcard') return OBJECT
    const element = argument.element.kind === 'variable' ? classOf(argument.element) : undefined
    return element && arrayOf(element)
  }
  const argumentsOf = (of: JavaType): (string | undefined)[] =>
    of.kind === 'array' ? argumentsOf(of.element) : of.kind === 'class' ? of.arguments.map(classOf) : [classOf(of)]
  const names = argumentsOf(type)
  return {
    name: (type.kind === 'variable' ? names[0] : undefined) ?? erased,
    arguments: names[0] === undefined ? [] : names.map((name) => ({name})),
  }
}

/** `lineage` starts with the object's class. A variable stands for its class and its name. */
export function scopeInKryo5(
  lineage: readonly JavaClass[],
  typeArguments: Arguments,
  outer: Scope | undefined,
): Scope | undefined {
  const chains = lineage.flatMap(({variables}, level) =>
    variables.map((variable) => aliasesOf(variable, lineage.slice(level))),
  )
  if (!typeArguments || typeArguments.length < lineage[0].variables.length || typeArguments.length > chains.length)
    return outer
  const scope = new Map(outer)
  const variables = chains.flat()
  typeArguments.forEach((argument, index) => {
    const name = argument.name ?? scope.get(argument.variable ?? '')
    // An argument that is not known does not use up its variables, so the next one gets them.
    if (name !== undefined) for (const variable of variables.splice(0, chains[index].length)) scope.set(variable, name)
  })
  return scope
}

/** The type of a field that `lineage[level]` declares. It may still be a variable. */
export function typeInKryo5(type: JavaType, lineage: readonly JavaClass[], level: number): Argument {
  if (type.kind === 'class') {
    const inner = type.arguments.map((argument) => typeInKryo5(argument, lineage, level))
    return {name: type.name, arguments: inner.length > 0 ? inner : undefined}
  }
  if (type.kind === 'array') {
    const element = typeInKryo5(type.element, lineage, level)
    return element.name === undefined ? element : {...element, name: arrayOf(element.name)}
  }
  if (type.kind === 'wildcard') return {...typeInKryo5(type.bound, lineage, level), arguments: undefined}
  return inheritedType({variable: variableOf(lineage[level], type.name)}, lineage, level, 0)
}

/** What the `extends` clauses from `lineage[at]` up to the declaring class make of a variable. */
function inheritedType(type: Argument, lineage: readonly JavaClass[], level: number, at: number): Argument {
  const [own, parent] = [lineage[at], lineage.at(at + 1)]
  if (!parent || own.parent.arguments.length === 0) return type
  const above = at + 1 === level ? type : inheritedType(type, lineage, level, at + 1)
  if (above.name !== undefined) return above
  const given = own.parent.arguments[parent.variables.indexOf(above.variable?.split(' ')[1] ?? '')] as
    JavaType | undefined
  if (given?.kind === 'class') return {name: given.name}
  return given?.kind === 'variable' && at > 0 ? {variable: variableOf(own, given.name)} : above
}

/** A variable, and those of the superclasses that it is passed to. */
function aliasesOf(variable: string, [own, ...above]: readonly JavaClass[]): string[] {
  const index = own.parent.arguments.findIndex((type) => type.kind === 'variable' && type.name === variable)
  const passedAs = above[0]?.variables[index]
  return [variableOf(own, variable), ...(passedAs === undefined ? [] : aliasesOf(passedAs, above))]
}

function variableOf(owner: JavaClass, name: string): string {
  return `${owner.name} ${name}`
}
