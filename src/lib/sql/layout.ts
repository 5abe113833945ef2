import {OPEN_OBJECT, QUOTE} from '../bytes/plain-json.js'
import type {ByteSink} from '../operations/records/byte-sink.js'
import {itemsOf, membersOf, type Span} from './json-parts.js'
import {identifier, spelled} from './quoting.js'
import {BOOLEAN, LIST, NUMBER, OBJECT, type Shape, TEXT, type Wanted} from './shape.js'

const OTHER = '$other'
const NULL_TYPE = '"NULL"'
const LETTER_N = 0x6e
const KIND_NAMES = [
  [BOOLEAN, 'booleans'],
  [NUMBER, 'numbers'],
  [TEXT, 'text'],
  [LIST, 'lists'],
  [OBJECT, 'objects'],
] as const

/** How one place of the records becomes SQL, with nothing lost. */
export interface Layout {
  readonly type: string
  /** As DuckDB's reader is to take it, before a cast to `type`. */
  readonly readType: string
  /** A struct's fields, by their names in SQL. */
  readonly fields?: ReadonlyMap<string, Layout>
  /** Set where DuckDB would not read the JSON as it stands, or not exactly. Never given a null. */
  readonly respell?: (bytes: Buffer, value: Span, sink: ByteSink) => void
}

/** `remarks` gets whatever a user would not expect. `path` is for those. */
export function layoutOf(shape: Shape, path: string, remarks: string[]): Layout {
  const {kinds, numbers, isIrregular} = shape
  const held = KIND_NAMES.flatMap(([kind, name]) => (kinds & kind ? name : [])).join(' and ')
  if (isIrregular) {
    remarks.push(`${path} has too many fields or levels for a struct, so it is JSON: read it with ->>`)
    return JSON_TEXT
  }
  const hasFields = shape.fields.size > 0 || (shape.wanted?.below.size ?? 0) > 0
  if (shape.isNarrowed || (kinds & OBJECT && hasFields)) return structLayout(shape, path, held, remarks)
  if (kinds === LIST) return listLayout(shape, path, remarks)
  if (kinds & (LIST | OBJECT)) {
    if (kinds !== OBJECT) remarks.push(`${path} holds ${held}, so it is JSON: read it with ->>`)
    return JSON_TEXT
  }
  if (kinds === 0) return plain(NULL_TYPE)
  if (kinds === BOOLEAN || kinds === TEXT) return plain(kinds === TEXT ? 'VARCHAR' : 'BOOLEAN')
  if (kinds !== NUMBER) {
    remarks.push(`${path} holds ${held}, so it is text: compare it with cast() or try_cast()`)
    return {...plain('VARCHAR'), respell: quoteScalar}
  }
  if (shape.declared.kind === 'float') return plain('DOUBLE')
  if (numbers.type === 'VARCHAR') remarks.push(`${path} has more digits than any type of number, so it is text`)
  return {...plain(numbers.type), respell: numbers.needsQuotes ? quoteScalar : undefined}
}

export function writeValue({respell}: Layout, bytes: Buffer, value: Span, sink: ByteSink): void {
  if (respell && bytes[value[0]] !== LETTER_N) respell(bytes, value, sink)
  else sink.append(bytes.subarray(...value))
}

/** It is read as a string, since DuckDB's reader would round its numbers. */
const JSON_TEXT: Layout = {type: 'JSON', readType: 'VARCHAR', respell: quote}

function plain(type: string): Layout {
  return {type, readType: type}
}

function quote(bytes: Buffer, [start, end]: Span, sink: ByteSink): void {
  sink.text(JSON.stringify(bytes.toString('utf8', start, end)))
}

function quoteScalar(bytes: Buffer, value: Span, sink: ByteSink): void {
  if (bytes[value[0]] === QUOTE) sink.append(bytes.subarray(...value))
  else quote(bytes, value, sink)
}

function listLayout(shape: Shape, path: string, remarks: string[]): Layout {
  const isTuple = shape.declared.kind === 'tuple'
  const items = shape.items.map((item, index) => layoutOf(item, `${path}[${isTuple ? index + 1 : ''}]`, remarks))
  const typeOf = (which: 'type' | 'readType'): string =>
    isTuple ? `TUPLE(${items.map((item) => item[which]).join(', ')})` : `${items[0][which]}[]`
  const respell: Layout['respell'] = (bytes, [start], sink) => {
    sink.text('[')
    for (const [index, item] of itemsOf(bytes, start).entries()) {
      if (index > 0) sink.text(',')
      writeValue(items[isTuple ? index : 0], bytes, item, sink)
    }
    sink.text(']')
  }
  return {type: typeOf('type'), readType: typeOf('readType'), respell: items.some(isRespelled) ? respell : undefined}
}

function structLayout(shape: Shape, path: string, held: string, remarks: string[]): Layout {
  const fields = new Map<string, Layout>()
  const taken = new Set<string>()
  const add = (name: string, make: (path: string) => Layout): Member => {
    const base = name.replaceAll('\0', '_')
    let free = base
    for (let count = 2; free === '' || taken.has(free.toLowerCase()); count++) free = `${base}_${count}`
    const place = path === '' ? free : `${path}.${spelled(free)}`
    if (free !== name)
      remarks.push(`the field ${JSON.stringify(name)} is ${place}, since SQL cannot tell its name apart`)
    taken.add(free.toLowerCase())
    const layout = make(place)
    fields.set(free, layout)
    return {opening: `${JSON.stringify(free)}:`, layout, isRenamed: free !== name}
  }
  const members = new Map<string, Member>()
  for (const {name, shape: inner} of shape.fields.values())
    if (inner)
      members.set(
        name,
        add(name, (place) => layoutOf(inner, place, remarks)),
      )
  for (const [name] of shape.wanted?.below ?? new Map<string, Wanted>())
    if (!taken.has(name)) add(name, () => plain(NULL_TYPE))
  const hasOthers = (shape.kinds & ~OBJECT) !== 0
  const other = hasOthers && !shape.isNarrowed ? add(OTHER, () => JSON_TEXT) : undefined
  if (other) remarks.push(`${path} holds ${held}: what is no object is in ${path}.${spelled(OTHER)}`)
  if (shape.repeatsNames) remarks.push(`${path} repeats a field's name within one object, and the last one counts`)

  const respell: Layout['respell'] = (bytes, value, sink) => {
    const isObject = bytes[value[0]] === OPEN_OBJECT
    const parts = isObject ? [...new Map(membersOf(bytes, value[0]))] : [[OTHER, value] as const]
    let separator = ''
    sink.text('{')
    for (const [name, part] of parts) {
      const member = isObject ? members.get(name) : other
      if (!member) continue
      sink.text(separator + member.opening)
      writeValue(member.layout, bytes, part, sink)
      separator = ','
    }
    sink.text('}')
  }
  const isChanged =
    hasOthers || shape.repeatsNames || [...members.values()].some((it) => it.isRenamed || isRespelled(it.layout))
  const typeOf = (which: 'type' | 'readType'): string =>
    `STRUCT(${[...fields].map(([name, field]) => `${identifier(name)} ${field[which]}`).join(', ')})`
  return {type: typeOf('type'), readType: typeOf('readType'), fields, respell: isChanged ? respell : undefined}
}

interface Member {
  readonly opening: string
  readonly layout: Layout
  readonly isRenamed: boolean
}

function isRespelled({respell}: Layout): boolean {
  return respell !== undefined
}
