import type {Codec} from '../../model/codec.js'
import {FRAME_BYTES, schemaIdOf} from '../framing.js'
import {avroSchema} from './avro.js'
import {badSchema, fileReading, readSchemaFile, schemaCodec} from './schema.js'

/** Avro's own frame: C3 01, then the schema's fingerprint. */
const SINGLE_OBJECT_BYTES = 10

export function avroFileCodec(name: string, path: string): Codec {
  try {
    return schemaCodec(name, 'avro', fileReading(avroSchema(readSchemaFile(path)), frameBytes))
  } catch (error) {
    throw badSchema(path, error)
  }
}

function frameBytes(bytes: Buffer): number | undefined {
  if (bytes[0] === 0xc3 && bytes[1] === 0x01 && bytes.length >= SINGLE_OBJECT_BYTES) return SINGLE_OBJECT_BYTES
  return schemaIdOf(bytes) === undefined ? undefined : FRAME_BYTES
}
