import {shortestFloat} from '../../../bytes/numbers.js'
import {countItem} from '../../../model/heap.js'
import {BeyondLimit, Malformed, type Input} from './input.js'

export type JavaValue = null | boolean | number | bigint | string | JavaObject

/** An object or array. Enums and classes are read as their names. */
export interface JavaObject {
  readonly className: string
  /** Topmost class first. An array has one, whose `written` are its elements. */
  readonly layers: Layer[]
}

/** What one class of an object stored. */
export interface Layer {
  readonly className: string
  readonly fields: Map<string, JavaValue>
  /** What the class wrote by itself: objects, such as those of a list, and the raw bytes between them. */
  readonly written: (JavaValue | Buffer)[]
}

interface JavaClass {
  readonly name: string
  flags: number
  fields: {type: string; name: string}[]
  parent?: JavaClass
}

const TAG = {
  null: 0x70,
  reference: 0x71,
  description: 0x72,
  object: 0x73,
  string: 0x74,
  array: 0x75,
  class: 0x76,
  block: 0x77,
  endOfBlocks: 0x78,
  longBlock: 0x7a,
  longString: 0x7c,
  proxy: 0x7d,
  enum: 0x7e,
}
export const STREAM_MARKER = 0xaced0005
const FIRST_HANDLE = 0x7e0000
const WRITES_MORE = 1
const EXTERNALIZABLE = 4
export const MOST_DEPTH = 300

/** Reads one Java serialization stream. Its objects may refer to each other in circles. */
export function readJavaValue(input: Input): JavaValue {
  return javaStream(input)()
}

/** For a stream of several values, which share what they refer to. Each call reads the next. */
export function javaStream(input: Input): () => JavaValue {
  input.expect(STREAM_MARKER, 'a serialized Java object')
  const stream = new JavaStream(input)
  return () => stream.value(0)
}

export function isJavaObject(value: JavaValue | undefined): value is JavaObject {
  return typeof value === 'object' && value !== null
}

export function fieldOf(value: JavaValue | undefined, name: string): JavaValue | undefined {
  return isJavaObject(value) ? value.layers.findLast(({fields}) => fields.has(name))?.fields.get(name) : undefined
}

/** An array's elements, or the objects that its classes wrote by themselves. */
export function itemsOf({layers}: Pick<JavaObject, 'layers'>): JavaValue[] {
  return layers.flatMap(({written}) => written.filter((item): item is JavaValue => !Buffer.isBuffer(item)))
}

class JavaStream {
  private readonly handles: (JavaValue | JavaClass)[] = []

  constructor(private readonly input: Input) {}

  value(depth: number): JavaValue {
    const item = this.item(depth)
    return isClass(item) ? item.name : item
  }

  private item(depth: number): JavaValue | JavaClass {
    const {input} = this
    if (depth > MOST_DEPTH) throw new BeyondLimit(`a Java object nested over ${MOST_DEPTH} levels deep`)
    const tag = input.u8()
    switch (tag) {
      case TAG.null:
        return null
      case TAG.reference:
        return this.recall(input.i32() - FIRST_HANDLE)
      case TAG.string:
        return this.remember(input.utf())
      case TAG.longString:
        return this.remember(input.utf(input.size()))
      case TAG.description:
        return this.description(depth + 1)
      case TAG.proxy:
        return this.proxy(depth + 1)
      case TAG.class:
        return this.remember(this.javaClass(depth + 1).name)
      case TAG.enum:
        return this.constant(depth + 1)
      case TAG.array:
        return this.array(depth + 1)
      case TAG.object:
        return this.object(depth + 1)
      default:
        throw new Malformed(`has the unknown tag ${tag} in a serialized Java object`)
    }
  }

  private remember<T extends JavaValue | JavaClass>(item: T): T {
    countItem(this.handles.push(item))
    return item
  }

  private recall(handle: number): JavaValue | JavaClass {
    if (handle < 0 || handle >= this.handles.length) throw new Malformed('refers to a Java object that it lacks')
    return this.handles[handle]
  }

  private javaClass(depth: number): JavaClass {
    const item = this.item(depth)
    if (!isClass(item)) throw new Malformed('has a Java object with no class')
    return item
  }

  private description(depth: number): JavaClass {
    const {input} = this
    const described = this.remember<JavaClass>({name: input.utf(), flags: 0, fields: []})
    input.skip(8)
    described.flags = input.u8()
    described.fields = input.items(input.u16(), () => {
      const field = {type: String.fromCharCode(input.u8()), name: input.utf()}
      if ('L['.includes(field.type)) this.item(depth)
      return field
    })
    return this.withParent(described, depth)
  }

  private proxy(depth: number): JavaClass {
    const described = this.remember<JavaClass>({name: 'proxy', flags: 0, fields: []})
    this.input.list((input) => input.utf())
    return this.withParent(described, depth)
  }

  private withParent(described: JavaClass, depth: number): JavaClass {
    this.ownWrites([], depth)
    const parent = this.item(depth)
    if (isClass(parent)) described.parent = parent
    return described
  }

  private constant(depth: number): JavaValue {
    this.javaClass(depth)
    const handle = this.handles.push(null) - 1
    return (this.handles[handle] = this.value(depth))
  }

  private array(depth: number): JavaObject {
    const {name} = this.javaClass(depth)
    const array = this.remember<JavaObject>({className: name, layers: []})
    const written = name === '[B' ? [this.input.block()] : this.input.list(() => this.typed(name.charAt(1), depth))
    array.layers.push({className: name, fields: new Map(), written})
    return array
  }

  private object(depth: number): JavaObject {
    const own = this.javaClass(depth)
    const object = this.remember<JavaObject>({className: own.name, layers: []})
    for (const {name: className, fields, flags} of own.flags & EXTERNALIZABLE ? [own] : lineage(own)) {
      const layer: Layer = {className, fields: new Map(), written: []}
      countItem(object.layers.push(layer))
      for (const {name, type} of fields) layer.fields.set(name, this.typed(type, depth))
      if (flags & (WRITES_MORE | EXTERNALIZABLE)) this.ownWrites(layer.written, depth)
    }
    return object
  }

  private ownWrites(written: Layer['written'], depth: number): void {
    const {input} = this
    for (let tag = input.u8(); tag !== TAG.endOfBlocks; tag = input.u8()) {
      if (tag === TAG.block) written.push(input.slice(input.u8()))
      else if (tag === TAG.longBlock) written.push(input.block())
      else {
        input.at--
        countItem(written.push(this.value(depth)))
      }
    }
  }

  private typed(type: string, depth: number): JavaValue {
    const {input} = this
    switch (type) {
      case 'Z':
        return input.bool()
      case 'B':
        return input.bytes.readInt8(input.skip(1))
      case 'C':
        return String.fromCharCode(input.u16())
      case 'S':
        return input.i16()
      case 'I':
        return input.i32()
      case 'J':
        return input.i64()
      case 'F':
        return shortestFloat(input.bytes.readFloatBE(input.skip(4)), 6)
      case 'D':
        return input.bytes.readDoubleBE(input.skip(8))
      default:
        return this.value(depth)
    }
  }
}

function isClass(item: JavaValue | JavaClass): item is JavaClass {
  return typeof item === 'object' && item !== null && 'flags' in item
}

/** Topmost first. */
function lineage(own: JavaClass): JavaClass[] {
  const classes = [own]
  for (let {parent} = own; parent; parent = parent.parent) {
    if (classes.unshift(parent) > MOST_DEPTH) throw new Malformed('has a Java class that extends itself')
  }
  return classes
}
