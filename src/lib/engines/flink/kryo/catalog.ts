import {Malformed} from '../binary/input.js'
import {builtInClass, BYTE_BUFFER, containerOf, ENUM, isFinalBuiltIn} from '../classes/built-in.js'
import type {JavaClass} from '../classes/class-file.js'
import {classType, elementOf, isPrimitive, OBJECT} from '../classes/signatures.js'
import type {KryoRegistration, KryoType} from '../types/model.js'
import {Unread} from '../types/partial.js'
import {arrayBody, containerBody} from './collections.js'
import {fieldsBody} from './fields.js'
import type {Arguments, Body, Classes, KryoClass} from './graph.js'
import type {KryoNotes} from './notes.js'
import {registeredClasses} from './registrations.js'
import {scalaSerializer} from './scala.js'
import type {KryoSetting} from './setting.js'
import {inheritedSerializer, ownSerializer, PRIMITIVES, javaBody, readMessage} from './values.js'

const CLASS_NAME = /^(\[{0,255}L?[\p{L}_$][\p{L}\p{N}_$.-]{0,2000}(\/\w+)?;?)$/u
const JDK = /^(java|javax|jdk|sun)\./
const THROWABLE = /^javax?\.[\w.$]*(Throwable|Exception|Error)$/
const JAVA_SERIALIZER = /^(com\.esotericsoftware\.kryo\.serializers|org\.apache\.flink\.[\w.]+)\.JavaSerializer$/
const FIELD_SERIALIZER = 'com.esotericsoftware.kryo.serializers.FieldSerializer'
const PROTOBUF_SERIALIZER = 'com.twitter.chill.protobuf.ProtobufSerializer'
const AVRO_ARRAY_SERIALIZER = /^org\.apache\.flink\.[\w.$]+SpecificInstanceCollectionSerializerForArrayList$/
const WRITTEN_BY_CHILL = /^scala\.(collection\.(?!.*Range)|Enumeration\$|reflect\.|util\.matching\.)/
const SELF_WRITING = 'com.esotericsoftware.kryo.KryoSerializable'
const MOST_ANCESTORS = 200
/** Damaged bytes can name any number of classes. */
const MOST_KEPT = 10_000
/** Java 14 gave buffers this field. */
const SEGMENT = {name: 'segment', erased: OBJECT, type: classType(OBJECT), isSynthetic: false}

/** Chooses the serializer of each class as Flink's Kryo does, under one set of guesses. */
export class Catalog implements Classes {
  readonly givenArguments = new Map<string, Arguments>()
  private readonly known = new Map<string, KryoClass>()
  private readonly finals = new Map<string, KryoClass | undefined>()
  private readonly registered: readonly KryoRegistration[]
  private readonly ofId: KryoClass[] = []

  constructor(
    private readonly type: KryoType,
    private readonly setting: KryoSetting,
    private readonly notes: KryoNotes,
  ) {
    this.registered = registeredClasses(type.registrations)
  }

  byId(id: number): KryoClass {
    if (id < 0 || id >= this.registered.length)
      throw new Malformed(`has the class number ${id}, which is not registered`)
    return (this.ofId[id] ??= this.byName(this.registered[id].name))
  }

  byName(name: string): KryoClass {
    let type = this.known.get(name)
    if (type) return type
    if (!CLASS_NAME.test(name)) throw new Malformed('has a class name that cannot be one')
    type = this.compile(name)
    if (this.known.size < MOST_KEPT) this.known.set(name, type)
    return type
  }

  ifFinal(name: string | undefined): KryoClass | undefined {
    if (name === undefined) return undefined
    if (this.finals.has(name)) return this.finals.get(name)
    let element = name
    while (element.startsWith('[')) element = elementOf(element)
    const isFinal = isPrimitive(element) || (this.fromJar(element)?.isFinal ?? isFinalBuiltIn(element))
    // A null is the same either way, so a class that is not known stops the reading only where there is one.
    const type = isFinal === undefined ? this.unknown(element) : isFinal ? this.byName(name) : undefined
    this.finals.set(name, type)
    return type
  }

  guess(question: string, answers: number): number {
    return this.setting.guess(question, answers)
  }

  private compile(name: string): KryoClass {
    const {version} = this.setting
    const tracked = (read: Body): KryoClass => ({name, isTracked: true, read})
    const primitive = PRIMITIVES.get(name)
    if (primitive) return {name, isTracked: false, read: primitive}
    if (name.startsWith('[')) return tracked(arrayBody(name, this))
    const registered = this.registered.findLast((one) => one.name === name)?.serializer
    const own = ownSerializer(name, version) ?? scalaSerializer(name, version)
    const {lineage, missing} = own ? {lineage: [], missing: undefined} : this.lineageOf(name)
    const parents = [name, ...lineage.map(({parent}) => parent.name)]
    const ancestors = own ? new Set(parents) : this.withInterfaces(parents)
    // Flink registers some classes with serializers, which no default replaces.
    const isPreset = own && this.registered.slice(0, -this.type.registrations.length).some((one) => one.name === name)
    const custom =
      registered ?? (isPreset ? undefined : this.type.defaults.find((one) => ancestors.has(one.name))?.serializer)
    const byFields = (): KryoClass => (missing ? this.unknown(missing, name) : tracked(this.fields(lineage)))
    if (custom === FIELD_SERIALIZER && !own) return byFields()
    if (custom) return this.custom(name, custom)
    if (own) return tracked(own)
    if (version === 2 && WRITTEN_BY_CHILL.test(name)) return this.custom(name, "Twitter's chill")
    if (ancestors.has(SELF_WRITING)) return this.custom(name, 'its own write method')
    if (lineage.some(({instructsKryo}) => instructsKryo))
      return this.custom(name, 'the serializer that its annotations choose')
    if (missing === ENUM) return {name, isTracked: version === 2, read: enumBody(lineage[lineage.length - 1])}
    if (THROWABLE.test(missing ?? '')) return tracked(javaBody('throwable'))
    const inherited = inheritedSerializer(missing ?? '')
    if (inherited) return tracked(inherited)
    // What a class extends is not known past a missing one, and may be a sorted collection.
    if (missing && !containerOf(missing)) return byFields()
    const containers = [...ancestors].map(containerOf)
    const container = (['set', 'list', 'map'] as const).find((kind) => containers.includes(kind))
    return container ? tracked(containerBody(container, parents, version)) : byFields()
  }

  private fields(lineage: readonly JavaClass[]): Body {
    const {setting} = this
    // With flink-scala in lib/, as Flink 1 is shipped, synthetic fields are written too.
    const mayVary = setting.version === 2 && lineage.some(({fields}) => fields.some(({isSynthetic}) => isSynthetic))
    return fieldsBody(lineage, this, setting.version, mayVary && setting.guess('synthetic fields', 2) === 0)
  }

  private custom(name: string, serializer: string): KryoClass {
    const tracked = (read: Body): KryoClass => ({name, isTracked: true, read})
    if (JAVA_SERIALIZER.test(serializer)) return tracked(javaBody(`for ${name}`))
    if (serializer === PROTOBUF_SERIALIZER) return tracked(readMessage)
    if (AVRO_ARRAY_SERIALIZER.test(serializer)) return tracked(containerBody('list', [name], this.setting.version))
    return unreadable(name, () => this.notes.custom(name, serializer))
  }

  private unknown(missing: string, name = missing): KryoClass {
    return unreadable(name, () => (JDK.test(missing) ? this.notes.unsupported(missing) : this.notes.missing(missing)))
  }

  /** The class and its superclasses, and the first of them that is not known. */
  private lineageOf(name: string): {lineage: JavaClass[]; missing?: string} {
    const lineage: JavaClass[] = []
    for (let next = name; lineage.length < MOST_ANCESTORS; next = lineage[lineage.length - 1].parent.name) {
      const found = next === ENUM ? undefined : this.describe(next)
      if (!found) return {lineage, missing: next}
      lineage.push(found)
      if (next === OBJECT) return {lineage}
    }
    throw new Malformed(`has the class ${name}, which extends itself`)
  }

  private withInterfaces(classes: readonly string[]): Set<string> {
    const all = new Set(classes)
    for (const name of all) for (const implemented of this.fromJar(name)?.interfaces ?? []) all.add(implemented)
    return all
  }

  private describe(name: string): JavaClass | undefined {
    const found = this.fromJar(name) ?? builtInClass(name)
    const hasSegment = name === BYTE_BUFFER && this.setting.guess('Java 14', 2) === 0
    return found && hasSegment ? {...found, fields: [...found.fields, SEGMENT]} : found
  }

  private fromJar(name: string): JavaClass | undefined {
    const forms = name.startsWith('java.') ? [] : this.setting.classes.find(name)
    const found = forms.at(this.setting.guess(name, forms.length))
    if (found) this.notes.used(found.origin)
    return found
  }
}

function enumBody({name, constants}: JavaClass): Body {
  return (graph) => {
    const ordinal = graph.natural() - 1
    if (ordinal < 0 || ordinal >= constants.length) throw new Malformed(`has a constant that ${name} lacks`)
    return constants[ordinal]
  }
}

/** `note` is called when the place is shown, and not when the reading merely passes it. */
function unreadable(name: string, note: () => void): KryoClass {
  const error = new Unread(name)
  const describe = (): object => (note(), {$class: name})
  return {
    name,
    isTracked: false,
    read(graph) {
      throw error.at(graph.input, graph.objectStart, describe)
    },
  }
}
