import {createRequire} from 'node:module'
import protobuf from 'protobufjs'
import {messageOf} from '../../model/errors.js'
import {requireHeap} from '../../model/heap.js'
import {canBeUnset, fromMessage, toMessage} from './protobuf-json.js'
import type {Schema} from './schema.js'

/** Confluent's serializers know these files, so a registry lists no reference to them. */
const BUILT_IN: Record<string, string | undefined> = {
  'confluent/type/decimal.proto':
    'package confluent.type; message Decimal {bytes value = 1; uint32 precision = 2; int32 scale = 3;}',
  'google/type/date.proto': 'package google.type; message Date {int32 year = 1; int32 month = 2; int32 day = 3;}',
  'google/type/timeofday.proto':
    'package google.type; message TimeOfDay {int32 hours = 1; int32 minutes = 2; int32 seconds = 3; int32 nanos = 4;}',
  'google/type/money.proto':
    'package google.type; message Money {string currency_code = 1; int64 units = 2; int32 nanos = 3;}',
  'google/type/latlng.proto': 'package google.type; message LatLng {double latitude = 1; double longitude = 2;}',
}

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
    const known = wellKnown(name)
    const source = known ? undefined : (imported(name) ?? (BUILT_IN[name] && `syntax = "proto3"; ${BUILT_IN[name]}`))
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
  const count = reader.sint32()
  if (count < 0 || count > bytes.length) throw new Error('no message path')
  const path = count === 0 ? [0] : Array.from({length: count}, () => reader.sint32())
  return {path, end: start + reader.pos}
}

function wellKnown(name: string): protobuf.INamespace | undefined {
  if (name !== 'google/protobuf/descriptor.proto') return protobuf.common.get(name) ?? undefined
  return createRequire(import.meta.url)('protobufjs/google/protobuf/descriptor.json') as protobuf.INamespace
}
