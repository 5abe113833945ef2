import {unsupported} from '../../../model/errors.js'
import type {FileReader} from '../../../model/storage.js'
import {attempt, BeyondLimit, Input, Malformed} from '../binary/input.js'
import type {KryoSetting} from '../kryo/setting.js'
import {opaque, scalar, type DataType} from '../types/model.js'
import {SnapshotReader} from '../types/snapshot-reader.js'
import type {Schema} from './model.js'

export interface Header {
  readonly isCompressed: boolean
  /** Data names a keyed state by its position here. */
  readonly schemas: readonly Schema[]
  /** For writing it again: the bytes before the count of states, and those of each state. Absent if their ends are in doubt. */
  readonly stored?: {readonly start: Buffer; readonly states: readonly Buffer[]}
}

interface MetaInfo {
  readonly bytes: Buffer
  readonly name: string
  readonly kind: number
  readonly options: ReadonlyMap<string, string>
  readonly serializers: ReadonlyMap<string, DataType>
}

export const KIND = {keyed: 0, operatorList: 1, broadcast: 2, timers: 3, asyncKeyed: 4}
const ROLES = ['KEY_SERIALIZER', 'NAMESPACE_SERIALIZER', 'VALUE_SERIALIZER', 'USER_KEY_SERIALIZER']
export const WRAPPER_VERSION = 2
const MOST_HEADER_BYTES = 64 << 20
const UNKNOWN = opaque('unknown')

/** What follows a state's name, whatever its serializers are. */
const ANCHORS = [
  spell(KIND.keyed, 1, 'KEYED_STATE_TYPE'),
  spell(KIND.asyncKeyed, 1, 'KEYED_STATE_TYPE'),
  spell(KIND.timers, 0, 1, 'VALUE_SERIALIZER'),
  spell(KIND.operatorList, 1, 'OPERATOR_STATE_DISTRIBUTION_MODE'),
  spell(KIND.broadcast, 1, 'OPERATOR_STATE_DISTRIBUTION_MODE'),
]

/** Reads headers, each distinct one once: those of an operator's subtasks are mostly the same. */
export class Headers {
  private readonly known = new Map<string, Header>()

  constructor(readonly kryo: KryoSetting) {}

  /** The header ends where the first data starts, or else with the file. */
  async read(file: FileReader, offsets: readonly number[], sort: 'keyed' | 'operator'): Promise<Header> {
    const end = offsets.reduce((least, offset) => (offset > 0 ? Math.min(least, offset) : least), file.bytes)
    const bytes = await file.read(0, Math.min(end, MOST_HEADER_BYTES))
    const identity = sort + bytes.toString('latin1')
    const parse = sort === 'keyed' ? parseKeyedHeader : parseOperatorHeader
    const header = this.known.get(identity) ?? parse(new Input(bytes), this.kryo, file.address, end > MOST_HEADER_BYTES)
    this.known.set(identity, header)
    return header
  }
}

/** With `isCut`, the input may hold only the start of the header. */
function parseKeyedHeader(input: Input, kryo: KryoSetting, address: string, isCut: boolean): Header {
  const version = input.i32()
  if (version !== 6) throw wrongVersion(address, 'keyed', version)
  const isCompressed = input.bool()
  const snapshots = new SnapshotReader(input, kryo)
  const key = readWrapped(input, snapshots)
  let countAt = input.at
  let infos = attempt(() => readMetaInfos(input, snapshots))
  if (!infos) {
    const starts = stateStarts(input.bytes)
    if (input.bytes.readUInt16BE(Math.max((starts[0] ?? input.end) - 2, 0)) !== starts.length) {
      if (isCut) throw tooLong()
      if (snapshots.isLost) throw new BeyondLimit('a header in which a custom serializer hides some of the states')
      throw new Malformed('has a header in which the states cannot be told apart')
    }
    infos = findMetaInfos(input.bytes, kryo, starts)
    countAt = (starts[0] ?? input.end) - 2
  }
  const stored = {start: input.bytes.subarray(0, countAt), states: infos.map(({bytes}) => bytes)}
  return {isCompressed, schemas: infos.map((info) => keyedSchema(info, key)), stored}
}

function parseOperatorHeader(input: Input, kryo: KryoSetting, address: string, isCut: boolean): Header {
  const version = input.i32()
  if (version !== 5 && version !== 6) throw wrongVersion(address, 'operator', version)
  const isCompressed = version === 6 && input.bool()
  const snapshots = new SnapshotReader(input, kryo)
  const start = input.bytes.subarray(0, input.at)
  const exact = attempt(() => [...readMetaInfos(input, snapshots), ...readMetaInfos(input, snapshots)])
  if (!exact && isCut) throw tooLong()
  const stored = exact && {start, states: exact.map(({bytes}) => bytes)}
  return {isCompressed, schemas: (exact ?? findMetaInfos(input.bytes, kryo)).map(operatorSchema), stored}
}

function readWrapped(input: Input, snapshots: SnapshotReader): DataType {
  input.expect(WRAPPER_VERSION, 'a serializer snapshot')
  return snapshots.read()
}

function readMetaInfos(input: Input, snapshots: SnapshotReader): MetaInfo[] {
  const inStep = <T>(read: T): T => {
    if (snapshots.isLost) throw new Malformed('has a serializer of unknown length')
    return read
  }
  return input.items(inStep(input).u16(), () => {
    const start = input.at
    const named = readNameAndOptions(input)
    const serializers = new Map(input.list(() => [input.utf(), inStep(readWrapped(input, snapshots))]))
    return {...named, serializers, bytes: input.bytes.subarray(start, input.at)}
  })
}

function readNameAndOptions(input: Input): Omit<MetaInfo, 'serializers' | 'bytes'> {
  return {name: input.utf(), kind: input.i32(), options: new Map(input.list(() => [input.utf(), input.utf()]))}
}

/** For a header with a serializer of unknown length: finds each state, and each of its serializers, by its marks. */
function findMetaInfos(header: Buffer, kryo: KryoSetting, starts = stateStarts(header)): MetaInfo[] {
  return starts.map((start, index) => {
    const bytes = header.subarray(start, starts[index + 1])
    const serializers = ROLES.flatMap((role) => {
      const mark = spell(role, WRAPPER_VERSION)
      const at = bytes.indexOf(mark)
      return at < 0 ? [] : [[role, new SnapshotReader(new Input(bytes, at + mark.length), kryo).read()] as const]
    })
    return {...readNameAndOptions(new Input(bytes)), serializers: new Map(serializers), bytes}
  })
}

function stateStarts(header: Buffer): number[] {
  const anchors = ANCHORS.flatMap((anchor) => positionsOf(anchor, header)).sort((a, b) => a - b)
  return anchors.map((anchor) => startOfName(header, anchor))
}

function tooLong(): BeyondLimit {
  return new BeyondLimit('a header of state names and serializers of over 64 MiB')
}

function positionsOf(mark: Buffer, bytes: Buffer): number[] {
  const positions: number[] = []
  for (let at = bytes.indexOf(mark); at >= 0; at = bytes.indexOf(mark, at + 1)) positions.push(at)
  return positions
}

function startOfName(header: Buffer, end: number): number {
  for (let length = 1; length <= Math.min(end - 2, 0xffff); length++) {
    if (header.readUInt16BE(end - length - 2) === length) return end - length - 2
  }
  throw new Malformed('has a state with no name')
}

function keyedSchema({name, kind, options, serializers}: MetaInfo, key: DataType): Schema {
  const stored = serializers.get('VALUE_SERIALIZER') ?? UNKNOWN
  if (kind === KIND.timers) return timerSchema(name, key, stored.kind === 'timer' ? stored.value : UNKNOWN)
  if (kind !== KIND.keyed && kind !== KIND.asyncKeyed) throw new BeyondLimit(`keyed state of kind ${kind}`)
  const stateType = options.get('KEYED_STATE_TYPE')?.toLowerCase() ?? 'value'
  let [value, mapKey] = [stored, stateType === 'map' ? (serializers.get('USER_KEY_SERIALIZER') ?? UNKNOWN) : undefined]
  // The older API records the serializer of a whole list or map, and the newer one those of its parts.
  if (kind === KIND.keyed && stateType === 'list') value = stored.kind === 'list' ? stored.element : UNKNOWN
  if (kind === KIND.keyed && stateType === 'map') {
    ;[mapKey, value] = stored.kind === 'map' ? [stored.key, stored.value] : [UNKNOWN, UNKNOWN]
  }
  const namespace = serializers.get('NAMESPACE_SERIALIZER') ?? UNKNOWN
  const isAsync = kind === KIND.asyncKeyed || undefined
  const plain = {name, scope: 'keyed', stateType, key, namespace, mapKey, isAsync} as const
  return value.kind === 'ttl' ? {...plain, value: value.element, hasTtl: true} : {...plain, value}
}

export function timerSchema(name: string, key: DataType, namespace: DataType): Schema {
  return {name, scope: 'timer', stateType: 'timer', key, namespace, value: scalar('void')}
}

function operatorSchema({name, kind, options, serializers}: MetaInfo): Schema {
  const value = serializers.get('VALUE_SERIALIZER') ?? UNKNOWN
  if (kind === KIND.broadcast) {
    return {name, scope: 'broadcast', stateType: 'broadcast', key: serializers.get('KEY_SERIALIZER') ?? UNKNOWN, value}
  }
  const stateType = options.get('OPERATOR_STATE_DISTRIBUTION_MODE') === 'UNION' ? 'union' : 'split'
  return {name, scope: 'operator', stateType, value}
}

/** A small number is a version that some release may write. Any other is no header at all. */
function wrongVersion(address: string, sort: string, version: number): Error {
  if (version > 0 && version < 16) return unsupported(address, `version ${version} of the ${sort} state header`)
  return new Malformed(`does not start with a header of ${sort} state`)
}

/** Numbers as i32, and ASCII text behind its u16 length. */
function spell(...items: (number | string)[]): Buffer {
  const spelled = items.map((item) =>
    typeof item === 'number' ? Buffer.of(0, 0, 0, item) : Buffer.concat([Buffer.of(0, item.length), Buffer.from(item)]),
  )
  return Buffer.concat(spelled)
}
