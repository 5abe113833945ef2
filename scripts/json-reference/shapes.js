// Turns TypeScript's types into shapes: what they look like once they are printed as JSON.
import ts from 'typescript'

const {TypeFlags} = ts

/**
 * `types` are JSON's, with 'any' for free JSON and 'absent' for undefined. `values` are a string's known spellings.
 * A field has a `shape` and a `meaning`, and `isPromised` if some form of its object always has it.
 */
export function shape(types = [], {values = [], fields = new Map(), item} = {}) {
  return {types: new Set(types), values: new Set(values), fields, item}
}

export function field(its, meaning = '') {
  return {shape: its, meaning, isPromised: !its.types.has('absent')}
}

/** The shape of what is one of these. */
export function either(shapes) {
  const objects = shapes.filter(({types}) => types.has('object'))
  const items = shapes.flatMap(({item}) => item ?? [])
  const fields = new Map()
  for (const name of new Set(objects.flatMap((object) => [...object.fields.keys()]))) {
    const forms = objects.map((object) => object.fields.get(name) ?? field(shape(['absent'])))
    fields.set(name, {
      shape: either(forms.map((form) => form.shape)),
      meaning: forms.find(({meaning}) => meaning)?.meaning ?? '',
      isPromised: forms.some(({isPromised}) => isPromised),
    })
  }
  const values = shapes.flatMap(({values}) => [...values])
  return shape(
    shapes.flatMap(({types}) => [...types]),
    {values, fields, item: items.length > 0 ? either(items) : undefined},
  )
}

export const perhaps = (its) => either([its, shape(['absent'])])

export function shapeOfType(checker, type, outer = []) {
  const inner = (part) => shapeOfType(checker, part, [...outer, type])
  const {flags} = type
  if (outer.includes(type) || flags & (TypeFlags.Any | TypeFlags.Unknown)) return shape(['any'])
  if (type.isUnion()) {
    if (!type.types.some(({symbol}) => symbol?.name === 'RawJson')) return either(type.types.map(inner))
    return shape(['any', ...(type.types.some((part) => part.flags & TypeFlags.Undefined) ? ['absent'] : [])])
  }
  if (flags & TypeFlags.Never) return shape()
  if (flags & TypeFlags.VoidLike) return shape(['absent'])
  if (flags & TypeFlags.Null) return shape(['null'])
  if (flags & TypeFlags.BooleanLike) return shape(['boolean'])
  if (flags & (TypeFlags.NumberLike | TypeFlags.BigIntLike)) return shape(['number'])
  // The empty spelling stands for any.
  if (flags & TypeFlags.StringLike) return shape(['string'], {values: [type.isStringLiteral() ? type.value : '']})
  if (checker.isArrayLikeType(type)) return shape(['list'], {item: inner(type.getNumberIndexType())})
  const fields = new Map()
  for (const property of checker.getPropertiesOfType(type)) {
    const meaning = ts.displayPartsToString(property.getDocumentationComment(checker))
    fields.set(property.name, field(inner(checker.getTypeOfSymbol(property)), meaning))
  }
  const entry = type.getStringIndexType() && inner(type.getStringIndexType())
  // Free fields are listed only where a tag says what they are. An engine's facts are found one by one.
  const [{declaration} = {}] = checker.getIndexInfosOfType(type)
  const others = declaration && ts.getJSDocTags(declaration).find(({tagName}) => tagName.text === 'remarks')?.comment
  if (entry && (others || !entry.types.has('any'))) fields.set('*', field(entry, others))
  return shape(['object'], {fields})
}

/** Every field at any depth, parents first, with a path such as `tables[].offsets[].topic`. */
export function flatten(its, prefix = '') {
  if (its.item) return [...flatten({...its, item: undefined}, prefix), ...flatten(its.item, `${prefix}[]`)]
  return [...its.fields]
    .filter(([, {shape}]) => typesOf(shape).length > 0)
    .flatMap(([name, found]) => {
      const path = prefix ? `${prefix}.${name}` : name
      return [{path, ...found}, ...flatten(found.shape, path)]
    })
}

/** Such as `['null', 'string[]']`. */
export function typesOf({types, item}) {
  if (types.has('any')) return ['any']
  const ofItems = (item ? typesOf(item) : []).map((type) => `${type}[]`)
  return [...types].flatMap((type) => (type === 'absent' ? [] : type === 'list' ? ofItems : type)).sort()
}
