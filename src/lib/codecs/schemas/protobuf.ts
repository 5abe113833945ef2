import protobuf from 'protobufjs'
import {messageOf} from '../../model/errors.js'
import {requireHeap} from '../../model/heap.js'
import {builtInProto} from './protobuf-built-ins.js'
import {canBeUnset, fromMessage, toMessage} from './protobuf-json.js'
import type {Schema} from './schema.js'

/** The library cannot be stopped once it has begun, and makes an object of a number that takes one byte. */
const DECODED_BYTES_A_BYTE = 48

/** The outermost messages of a file, in order. `imported` gives the text of a file that it imports. */
export function parseProto(text: string, imported: (name: string) => string | undefined): protobuf.Type[] {
  const root = new protobuf.Root()
  const {package: namespace, imports, weakImports} = protobuf.parse(text, root, {keepCase: true})
  const messages = messagesIn(namespace ? root.define(namespace) : root)
  const wanted = new Set([...(imports ?? []), ...(weakImports ?? [])])
  const missing: string[] = []
  for (const name of wanted) {
    const known = protobuf.common.get(name)
    const source = known ? undefined : (imported(name) ?? builtInProto(name))
    if (known) root.addJSON(known.nested ?? {})
    else if (source === undefined) missing.push(name)
    else for (const next of protobuf.parse(source, root, {keepCase: true}).imports ?? []) wanted.add(next)
  }
  try {
    root.resolveAll()
  } catch (cause) {
    // A file that only defines options may be missing without harm.
    throw new Error(messageOf(cause) + (missing.length > 0 ? `; not found: ${missing.join(', ')}` : ''), {cause})
  }
  return messages
}

export function messagesIn(namespace: protobuf.NamespaceBase): protobuf.Type[] {
  return namespace.nestedArray.filter((nested) => nested instanceof protobuf.Type)
}

export function protobufSchema(type: protobuf.Type): Schema {
  return {
    read(bytes) {
      requireHeap(DECODED_BYTES_A_BYTE * bytes.length)
      const reader = protobuf.Reader.create(bytes)
      reader.discardUnknown = false
      // The library checks only proto3's strings, and would spell two bad keys of proto2 alike.
      reader.string = () => reader.stringVerify()
      return fromMessage(type, type.decode(reader))
    },
    write: (value) => Buffer.from(type.encode(toMessage(type, value)).finish()),
    // Writers agree on plain fields in order of number, which is what keys are made of.
    isCanonical: type.fieldsArray.every((field) => !field.map && !field.repeated && !canBeUnset(field)),
  }
}

/** After Confluent's frame comes the message's place in its file: a count, then an index for each level. */
export function readMessagePath(bytes: Buffer, start: number): {path: number[]; end: number} {
  const reader = protobuf.Reader.create(bytes.subarray(start))
  // Some writers leave the first message's path out of a header.
  const count = start === bytes.length ? 0 : reader.sint32()
  if (count < 0 || count > bytes.length) throw new Error('no message path')
  const path = count === 0 ? [0] : Array.from({length: count}, () => reader.sint32())
  return {path, end: start + reader.pos}
}
