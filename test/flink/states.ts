// Keyed state, built from the description of its formats.
import {join} from 'node:path'
import {scratchDirectory} from '../support/files.js'
import {block, bytes, groups, i32, i64, inline, list, metadata, subtask, u16, u8, utf, writeData} from './synthetic.js'

export const BASE = 'org.apache.flink.api.common.typeutils.base'
export const simple = (name: string) => bytes(utf(`${BASE}.${name}Serializer$${name}SerializerSnapshot`), i32(3))
export const composite = (name: string, children: Buffer[], extra: Buffer[] = []) =>
  bytes(utf(name), i32(3), i32(911108), i32(1), extra, i32(1333245), i32(1), list(children))
export const [STRING, LONG, VOID] = ['String', 'Long', 'Void'].map(simple)
export const CUSTOM = bytes(utf('com.example.Snapshot'), i32(1), utf('a body of unknown length'))
export const mapOf = (key: Buffer, value: Buffer) => composite(`${BASE}.MapSerializerSnapshot`, [key, value])

export function state(name: string, value: Buffer, {type = 'VALUE', namespace = VOID} = {}) {
  const serializers = [
    bytes(utf('VALUE_SERIALIZER'), i32(2), value),
    bytes(utf('NAMESPACE_SERIALIZER'), i32(2), namespace),
  ]
  return bytes(utf(name), i32(0), list([bytes(utf('KEYED_STATE_TYPE'), utf(type))]), list(serializers))
}

/** A handle with key group 0 only, which nothing but its content shows the format of. */
export function handle(key: Buffer, states: Buffer[], group: Buffer) {
  const header = bytes(i32(6), u8(0), i32(2), key, u16(states.length), states)
  return groups(inline(bytes(header, group)), [header.length])
}

/** The keys and values of each state in turn. */
export function framed(...states: [Buffer, Buffer][][]) {
  const entries = states.map((ofState, id) => [
    u16(id),
    ofState.map(([key, value], index) => [
      block(bytes(u8(index === ofState.length - 1 ? 0x80 : 0), key)),
      block(value),
    ]),
  ])
  return bytes(entries, u16(0xffff))
}

export function snapshotOf(...subtasks: Buffer[]) {
  const directory = scratchDirectory()
  writeData(join(directory, '_metadata'), metadata(1, subtasks, {version: 5, maxParallelism: 1}))
  return directory
}

export const keyed = (...handles: Buffer[]) => snapshotOf(...handles.map((one, index) => subtask({keyed: one}, index)))

export const listOf = (element: Buffer) => composite(`${BASE}.ListSerializerSnapshot`, [element])

/** A snapshot whose state `s` has one value, under the key 1. */
export function oneValue(serializer: Buffer, value: Buffer, format: 'canonical' | 'heap', type = 'VALUE') {
  const group =
    format === 'heap' ? bytes(i32(0), u16(0), i32(1), u8(0), i64(1), value) : framed([[bytes(i64(1), u8(0)), value]])
  return keyed(handle(LONG, [state('s', serializer, {type})], group))
}

/** A canonical savepoint with 128 key groups, and each key in the group given. */
export function withKeysIn(keyType: Buffer, placed: [key: Buffer, group: number][]) {
  const header = bytes(i32(6), u8(0), i32(2), keyType, u16(1), state('s', LONG))
  const offsets = Array<number>(128).fill(0)
  let data = header
  for (const [key, group] of placed) {
    offsets[group] = data.length
    data = bytes(data, u16(0), block(bytes(u8(0x80 | group), key, u8(0))), block(i64(1)), u16(0xffff))
  }
  const directory = scratchDirectory()
  const subtasks = [subtask({keyed: groups(inline(data), offsets, 7)})]
  writeData(join(directory, '_metadata'), metadata(1, subtasks, {version: 5, maxParallelism: 128}))
  return directory
}
