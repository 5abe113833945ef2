import {Input, Malformed} from '../binary/input.js'
import {classType, OBJECT, parseClassSignature, parseFieldType, type ClassType, type JavaType} from './signatures.js'

export interface JavaField {
  readonly name: string
  /** The class that is left of `type` at run time. */
  readonly erased: string
  readonly type: JavaType
  /** Added by the compiler, as is an inner class's link to the outer one. */
  readonly isSynthetic: boolean
}

/** What decides how an instance of a class is serialized. */
export interface JavaClass {
  readonly name: string
  readonly isFinal: boolean
  readonly parent: ClassType
  readonly interfaces: readonly string[]
  readonly variables: readonly string[]
  /** Its own, without the static and the transient. */
  readonly fields: readonly JavaField[]
  /** An enum's, in the order of their ordinals. */
  readonly constants: readonly string[]
  /** It bears an annotation that changes what Kryo writes. */
  readonly instructsKryo: boolean
}

const MARKER = 0xcafebabe
const FLAG = {static: 0x8, final: 0x10, transient: 0x80, synthetic: 0x1000, enum: 0x4000}
const TAG = {text: 1, long: 5, double: 6, class: 7, string: 8}
/** The bytes that follow each tag of the constant pool, but that of text. */
const CONSTANT_BYTES = [0, 0, 0, 4, 4, 8, 8, 2, 2, 4, 4, 4, 4, 0, 0, 3, 2, 4, 4, 2, 2]
const KRYO_ANNOTATION =
  /Lcom\/esotericsoftware\/kryo\/(DefaultSerializer|NotNull|serializers\/\w+\$(Bind\w*|NotNull|Optional));/

/** Reads a class file as data. Nothing in it is run. */
export function parseClassFile(bytes: Buffer): JavaClass {
  const input = new Input(bytes)
  const pool = new ConstantPool(input)
  const flags = input.u16()
  const name = pool.className(input.u16())
  const parentIndex = input.u16()
  const interfaces = input.items(input.u16(), () => pool.className(input.u16()))
  const readMember = (): Member => ({
    flags: input.u16(),
    name: pool.text(input.u16()),
    descriptor: pool.text(input.u16()),
    ...readAttributes(input, pool),
  })
  const members = input.items(input.u16(), readMember)
  input.items(input.u16(), readMember)
  const own = readAttributes(input, pool)
  input.expectEnd()
  const generic = own.signature === undefined ? undefined : parseClassSignature(own.signature)
  const parent = parentIndex === 0 ? OBJECT : pool.className(parentIndex)
  return {
    name,
    isFinal: (flags & FLAG.final) !== 0,
    parent: classType(parent, generic?.parent.kind === 'class' ? generic.parent.arguments : []),
    interfaces,
    variables: generic?.variables ?? [],
    fields: members.filter((member) => !(member.flags & (FLAG.static | FLAG.transient))).map(fieldOf),
    constants: members.filter((member) => member.flags & FLAG.enum).map((member) => member.name),
    instructsKryo: [own, ...members].some((part) => part.instructsKryo),
  }
}

/** The string literals of a class. */
export function literalsOf(bytes: Buffer): string[] {
  return new ConstantPool(new Input(bytes)).literals()
}

interface Attributes {
  signature?: string
  instructsKryo?: boolean
}

interface Member extends Attributes {
  readonly flags: number
  readonly name: string
  readonly descriptor: string
}

function fieldOf({flags, name, descriptor, signature}: Member): JavaField {
  const erased = parseFieldType(descriptor)
  if (erased.kind !== 'class') throw new Malformed(`has the field ${name} with no class`)
  const type = signature === undefined ? erased : parseFieldType(signature)
  return {name, erased: erased.name, type, isSynthetic: (flags & FLAG.synthetic) !== 0}
}

function readAttributes(input: Input, pool: ConstantPool): Attributes {
  const attributes: Attributes = {}
  for (let left = input.u16(); left > 0; left--) {
    const [name, body] = [pool.text(input.u16()), new Input(input.block())]
    if (name === 'Signature') attributes.signature = pool.text(body.u16())
    if (name === 'RuntimeVisibleAnnotations') attributes.instructsKryo = pool.namesKryoAnnotation()
  }
  return attributes
}

class ConstantPool {
  /** Where each constant's tag is. */
  private readonly starts: number[] = [-1]
  private readonly bytes: Buffer
  private readonly end: number

  constructor(input: Input) {
    this.bytes = input.bytes
    input.expect(MARKER, 'a class file')
    input.skip(4)
    for (const count = input.u16(); this.starts.length < count;) {
      this.starts.push(input.at)
      const tag = input.u8()
      if (tag !== TAG.text && !CONSTANT_BYTES[tag]) throw new Malformed(`has a constant of the unknown kind ${tag}`)
      input.skip(tag === TAG.text ? input.u16() : CONSTANT_BYTES[tag])
      if (tag === TAG.long || tag === TAG.double) this.starts.push(-1)
    }
    this.end = input.at
  }

  text(index: number): string {
    return this.constant(index, TAG.text).utf()
  }

  className(index: number): string {
    return this.text(this.constant(index, TAG.class).u16()).replaceAll('/', '.')
  }

  literals(): string[] {
    const strings = this.starts.filter((start) => this.bytes[start] === TAG.string)
    return strings.map((start) => this.text(this.bytes.readUInt16BE(start + 1)))
  }

  namesKryoAnnotation(): boolean {
    return KRYO_ANNOTATION.test(this.bytes.toString('latin1', 0, this.end))
  }

  private constant(index: number, tag: number): Input {
    const start = this.starts[index]
    if (this.bytes[start] !== tag) throw new Malformed('refers to a constant that it lacks')
    return new Input(this.bytes, start + 1)
  }
}
