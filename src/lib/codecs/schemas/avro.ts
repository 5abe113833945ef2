import {Cursor} from '../../bytes/cursor.js'
import {AvroReader} from './avro-reader.js'
import {parseAvroType, type AvroType} from './avro-type.js'
import {writeAvro} from './avro-writer.js'
import type {Schema} from './schema.js'

export function avroSchema(text: string, references?: readonly string[]): Schema {
  const type = parseAvroType(text, references)
  return {
    read(bytes) {
      const cursor = new Cursor(bytes)
      const value = new AvroReader(cursor).read(type)
      cursor.expectEnd()
      return value
    },
    write: (value) => writeAvro(type, value),
    isCanonical: isCanonical(type, new Set()),
  }
}

/** A map's entries come in any order, and a value may fit two branches of a union. */
function isCanonical(type: AvroType, seen: Set<AvroType>): boolean {
  if (seen.has(type)) return true
  seen.add(type)
  if (type.kind === 'record') return type.fields.every((field) => isCanonical(field.type, seen))
  if (type.kind === 'array') return isCanonical(type.items, seen)
  if (type.kind !== 'union') return type.kind !== 'map'
  const branches = type.branches.filter(({kind}) => kind !== 'null')
  return branches.length <= 1 && branches.every((branch) => isCanonical(branch, seen))
}
