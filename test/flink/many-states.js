// Plain JavaScript, so that a benchmark can import it too.
import {join} from 'node:path'
import {
  block,
  bytes,
  i32,
  i64,
  list,
  metadata,
  range,
  relative,
  string,
  subtask,
  u16,
  u8,
  utf,
  writeData,
} from './synthetic.js'

const SERIALIZERS = 'org.apache.flink.api.common.typeutils.base'
const GROUPS = 128

/** A canonical savepoint in which every state has `keysInGroup` string values of 100 bytes in each of 128 key groups. */
export function writeManyStates(directory, {states, subtasks, keysInGroup}) {
  const [text, nothing] = ['String', 'Void'].map((type) =>
    bytes(i32(2), utf(`${SERIALIZERS}.${type}Serializer$${type}SerializerSnapshot`), i32(3)),
  )
  const upTo = (length, make) => Array.from({length}, (_, index) => make(index))
  const serializers = list([bytes(utf('VALUE_SERIALIZER'), text), bytes(utf('NAMESPACE_SERIALIZER'), nothing)])
  const options = list([bytes(utf('KEYED_STATE_TYPE'), utf('VALUE'))])
  const header = bytes(
    i32(6),
    u8(0),
    text,
    u16(states),
    upTo(states, (id) => [utf(`s${id}`), i32(0), options, serializers]),
  )
  const entry = (group, id, index) => {
    const endsState = index === keysInGroup - 1 ? 0x80 : 0
    return [
      block(bytes(u8(group | endsState), string(`k${group}-${index}`), u8(0))),
      block(string(`${id}`.padEnd(100, '.'))),
    ]
  }
  const groupOf = (group) =>
    bytes(
      upTo(states, (id) => [u16(id), upTo(keysInGroup, (index) => entry(group, id, index))]),
      u16(0xffff),
    )
  const each = GROUPS / subtasks
  const handles = upTo(subtasks, (task) => {
    const groups = upTo(each, (index) => groupOf(task * each + index))
    const data = bytes(header, groups)
    let end = header.length
    const offsets = groups.map(({length}) => i64((end += length) - length))
    writeData(join(directory, `data-${task}`), data)
    return subtask(
      {keyed: bytes(u8(3), range(task * each, each), offsets, relative(`data-${task}`, data.length))},
      task,
    )
  })
  writeData(join(directory, '_metadata'), metadata(1, handles, {version: 5, maxParallelism: GROUPS}))
}
