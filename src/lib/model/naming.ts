import type {ValueType} from './codec.js'
import type {Json} from './json.js'

/** The names of fields that a format stores by position, such as the columns of an SQL row. Plain data. */
export interface Naming {
  readonly names?: readonly string[]
  /** For what is inside each field, or else inside every item of a list. */
  readonly fields?: readonly (Naming | undefined)[]
  readonly each?: Naming
}

/** Turns the arrays that have names into objects. What is not of the expected shape stays as it is. */
export function withNames(value: Json, naming: Naming | undefined): Json {
  if (!naming || !Array.isArray(value)) return value
  const {names, fields, each} = naming
  const items = (value as readonly Json[]).map((item, index) => withNames(item, each ?? fields?.[index]))
  return names?.length === items.length ? Object.fromEntries(names.map((name, index) => [name, items[index]])) : items
}

/** The type of what `withNames` gives. */
export function typeWithNames(type: ValueType, naming: Naming | undefined): ValueType {
  if (naming && type.kind === 'list') return {kind: 'list', item: typeWithNames(type.item, naming.each)}
  if (!naming || type.kind !== 'tuple') return type
  const {names, fields} = naming
  const items = type.items.map((item, index) => typeWithNames(item, fields?.[index]))
  if (names?.length !== items.length) return {kind: 'tuple', items}
  return {kind: 'record', fields: names.map((name, index) => [name, items[index]])}
}
