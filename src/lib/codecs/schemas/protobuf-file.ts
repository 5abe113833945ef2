import {existsSync} from 'node:fs'
import {basename, dirname, join} from 'node:path'
import type protobuf from 'protobufjs'
import type {Codec} from '../../model/codec.js'
import {FRAME_BYTES, schemaIdOf} from '../framing.js'
import {messagesIn, parseProto, protobufSchema, readMessagePath} from './protobuf.js'
import {badSchema, fileReading, readSchemaFile, schemaCodec} from './schema.js'

/** `message` may be left out when the file has one outermost message, and may leave out its package. */
export function protobufFileCodec(name: string, path: string, message: string | undefined): Codec {
  try {
    const outermost = parseProto(readSchemaFile(path), (imported) => readImport(path, imported))
    const all = withNested(outermost)
    const named = all.filter(({fullName}) => fullName.endsWith(`.${message?.replace(/^\./, '')}`))
    const exact = named.filter((type) => outermost.includes(type))
    const matches = message ? (exact.length > 0 ? exact : named) : outermost
    if (matches.length === 1) return schemaCodec(name, 'protobuf', fileReading(protobufSchema(matches[0]), frameBytes))
    const problem = message && matches.length === 0 ? `it has no message "${message}"` : 'name one message after a #'
    throw badSchema(path, problem, `Its messages: ${all.map(({fullName}) => fullName.slice(1)).join(', ') || 'none'}.`)
  } catch (error) {
    throw badSchema(path, error)
  }
}

function withNested(types: readonly protobuf.Type[]): protobuf.Type[] {
  return types.flatMap((type) => [type, ...withNested(messagesIn(type))])
}

/** An import is relative to the root of a tree of schemas, which is the file's directory or one above it. */
function readImport(importer: string, name: string): string | undefined {
  const candidates: string[] = []
  for (let path = importer; dirname(path) !== path; path = dirname(path)) candidates.push(join(dirname(path), name))
  const found = [...candidates, join(dirname(importer), basename(name))].find(
    (path) => path !== importer && existsSync(path),
  )
  return found && readSchemaFile(found)
}

function frameBytes(bytes: Buffer): number | undefined {
  return schemaIdOf(bytes) === undefined ? undefined : readMessagePath(bytes, FRAME_BYTES).end
}
