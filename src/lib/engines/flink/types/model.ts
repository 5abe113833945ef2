import type {KryoSetting} from '../kryo/setting.js'
import type {SqlType} from './sql-types.js'
import type {ScalarName} from './scalars.js'

export interface Field {
  readonly name: string
  readonly type: DataType
}

/** What a serializer snapshot says about the bytes that its serializer writes. Types are equal if their JSON is. */
export type DataType =
  | {readonly kind: 'scalar'; readonly name: ScalarName}
  | {readonly kind: 'opaque'; readonly name: string}
  | {readonly kind: 'list' | 'set' | 'array' | 'ttl' | 'stream-element'; readonly element: DataType}
  | {readonly kind: 'nullable'; readonly element: DataType; readonly padding: number}
  | {readonly kind: 'map' | 'timer'; readonly key: DataType; readonly value: DataType}
  | {readonly kind: 'tuple'; readonly fields: readonly DataType[]}
  | {readonly kind: 'row'; readonly fields: readonly DataType[]; readonly hasRowKind: boolean}
  | {readonly kind: 'enum'; readonly name: string; readonly constants: readonly string[]}
  | {readonly kind: 'avro'; readonly name: string; readonly schema: string}
  | {readonly kind: 'sql'; readonly type: SqlType}
  | PojoType
  | KryoType

export interface KryoType {
  readonly kind: 'kryo'
  readonly name: string
  /** In the order of their ids. */
  readonly registrations: readonly KryoRegistration[]
  /** Serializers for a class and all that extend it. */
  readonly defaults: readonly KryoRegistration[]
  readonly setting: KryoSetting
}

export interface KryoRegistration {
  readonly name: string
  /** The class of the job's own serializer for it. */
  readonly serializer?: string
}

export interface PojoType {
  readonly kind: 'pojo'
  readonly name: string
  readonly fields: readonly Field[]
  /** A value names one of these by its position, and one of the others by its class. */
  readonly registeredSubclasses: readonly Field[]
  readonly otherSubclasses: readonly Field[]
}

export function scalar(name: ScalarName): DataType {
  return {kind: 'scalar', name}
}

export function opaque(name: string): DataType {
  return {kind: 'opaque', name}
}

export function isScalar(type: DataType, ...names: ScalarName[]): boolean {
  return type.kind === 'scalar' && names.includes(type.name)
}

/** The types and all that they are made of, at any depth. */
function typesIn(...types: readonly (DataType | undefined)[]): DataType[] {
  return types.flatMap((type) => (type ? [type, ...typesIn(...partsOf(type))] : []))
}

export function kryoTypesIn(...types: readonly (DataType | undefined)[]): KryoType[] {
  return typesIn(...types).filter((type) => type.kind === 'kryo')
}

/** Whether reading may depend on the job's own classes. */
export function mayBeUnreadable(...types: readonly (DataType | undefined)[]): boolean {
  return typesIn(...types).some(({kind}) => kind === 'kryo' || kind === 'opaque')
}

function partsOf(type: DataType): readonly DataType[] {
  if (type.kind === 'pojo')
    return [...type.fields, ...type.registeredSubclasses, ...type.otherSubclasses].map((field) => field.type)
  if ('element' in type) return [type.element]
  return 'fields' in type ? type.fields : 'key' in type ? [type.key, type.value] : []
}
