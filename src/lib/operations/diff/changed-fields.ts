import {countItem} from '../../model/heap.js'
import {isJsonObject, type Json} from '../../model/json.js'
import {parsed} from '../../system/parse-json.js'
import {canonical} from './canonical.js'

export interface ChangedField {
  /** Such as `address.city`; empty for the whole value. */
  readonly path: string
  readonly before: Json | undefined
  readonly after: Json | undefined
}

const DEEPEST = 16

/** The innermost fields in which two values differ. Empty when they differ only in spelling. */
export function changedFields(before: Json | undefined, after: Json | undefined, path = '', depth = 0): ChangedField[] {
  const [a, b] = [before, after].map((value) => (value === undefined ? undefined : parsed(value)))
  if (depth < DEEPEST && isJsonObject(a) && isJsonObject(b)) {
    const own = (object: typeof a, field: string): Json | undefined =>
      Object.hasOwn(object, field) ? object[field] : undefined
    const fields = Object.keys(a).concat(Object.keys(b).filter((field) => !Object.hasOwn(a, field)))
    return fields.flatMap((field, index) => {
      countItem(index)
      return changedFields(own(a, field), own(b, field), path ? `${path}.${field}` : field, depth + 1)
    })
  }
  const isSame = a !== undefined && b !== undefined && canonical(a) === canonical(b)
  return isSame ? [] : [{path, before, after}]
}
