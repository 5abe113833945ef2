import type {Json, JsonObject} from '../../../model/json.js'
import type {Input} from '../binary/input.js'
import {readJavaData} from '../types/java-data.js'
import {connectorOf, jsonObjectOf, logPosition, readOffset} from './cdc-offsets.js'
import {anyOf, exactly, flag, insist} from './framing.js'
import type {Reading} from './model.js'

/** Flink CDC has two families of serializers: MySQL's, and one for PostgreSQL and all the other databases. */
export type Family = 'mysql' | 'shared'

/** A range of a table's keys, which the first scan reads in one piece. */
export interface Chunk extends JsonObject {
  readonly table: string
}

const [CHUNK, LOG] = [1, 2]
const NEWEST_VERSIONS = {mysql: 4, shared: 6}

export const readCdcSplit = anyOf<Reading>(
  (input, version) => readSplit(input, version, 'mysql'),
  (input, version) => readSplit(input, version, 'shared'),
)

function readSplit(input: Input, version: number, family: Family): Reading {
  if (input.remaining >= 4 && input.bytes.readInt32BE(input.at) === LOG) return readLogSplit(input, version, family)
  const chunk = readChunk(input, version, family)
  const {table, splitId, start, end, highWatermark} = chunk
  const connector = connectorOf(highWatermark)
  return {value: chunk, findings: highWatermark ? [] : [{connector, kind: 'reading-chunk', table, splitId, start, end}]}
}

export function readChunk(input: Input, version: number, family: Family): Chunk & {highWatermark: JsonObject | null} {
  insist(input.i32() === CHUNK && version >= 1 && version <= NEWEST_VERSIONS[family])
  return {
    table: readTable(input, hasNameFlags(version, family)),
    splitId: input.utf(),
    keyType: input.utf(),
    start: readBound(input),
    end: readBound(input),
    highWatermark: readOffset(input, version),
    schemas: readSchemas(input, version, family),
  }
}

function readLogSplit(input: Input, version: number, family: Family): Reading {
  insist(input.i32() === LOG && version >= 1 && version <= NEWEST_VERSIONS[family])
  const [splitId] = [input.utf(), input.utf()]
  const [offset, endOffset] = [readOffset(input, version), readOffset(input, version)]
  const finishedChunks = input.list(() => readFinishedChunk(input, version, family))
  const schemas = readSchemas(input, version, family)
  const totalChunks = version >= 3 ? input.i32() : finishedChunks.length
  // MySQL's version 4 gained this flag with no new number.
  const canSuspend = family === 'mysql' ? version === 4 && input.remaining > 0 : version >= 5
  const isSuspended = canSuspend && flag(input)
  const isScanComplete = version >= 6 ? flag(input) : undefined
  return {
    value: {splitId, offset, endOffset, isSuspended, isScanComplete, totalChunks, finishedChunks, schemas},
    findings: offset ? [{...logPosition(offset), isSuspended: isSuspended || undefined}] : [],
  }
}

function readFinishedChunk(input: Input, version: number, family: Family): Chunk {
  const chunk = {table: readTable(input, false), splitId: input.utf(), start: readBound(input), end: readBound(input)}
  // The serialized factory of offsets.
  if (family === 'shared') input.utf()
  const highWatermark = readOffset(input, version)
  if (hasNameFlags(version, family)) flag(input)
  return {...chunk, highWatermark}
}

export function readSchemas(input: Input, version: number, family: Family): JsonObject {
  const readEntry = (): [string, Json] => [
    readTable(input, hasNameFlags(version, family)),
    jsonObjectOf(version === 1 ? input.utf() : input.block().toString()),
  ]
  return Object.fromEntries(input.list(readEntry))
}

/** The flag tells a catalog from a schema. Releases differ in how they quote a name. */
export function readTable(input: Input, hasFlag: boolean): string {
  if (hasFlag) flag(input)
  return input.utf().replace(/(["`])(.*?)\1(?=\.|$)/g, '$2')
}

/** An array of key values in Java's serialization, written out in hex digits. Null at either end of a table. */
export function readBound(input: Input): Json {
  const digits = input.utf()
  const bytes = Buffer.from(digits, 'hex')
  insist(2 * bytes.length === digits.length)
  return exactly(bytes, readJavaData)
}

function hasNameFlags(version: number, family: Family): boolean {
  return family === 'shared' && version >= 4
}
