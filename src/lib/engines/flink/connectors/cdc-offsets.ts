import {isJsonObject, toInt64, type Int64, type JsonObject} from '../../../model/json.js'
import {parseJson} from '../../../system/parse-json.js'
import {Malformed, type Input} from '../binary/input.js'
import {insist, optional} from './framing.js'
import type {Finding, Reading} from './model.js'

/** For the sources of other databases, and while no offset has shown which one it is. */
export const ANY_CDC = 'cdc'

/** A map of the connector's own, as JSON. Version 1 knew only MySQL's file and position. */
export function readOffset(input: Input, version: number): JsonObject | null {
  return optional(input, () =>
    version === 1 ? {file: input.utf(), pos: String(input.i64())} : jsonObjectOf(input.block().toString()),
  )
}

/** The state of a source that is not incremental: Debezium's own offset, as JSON. */
export function readDebeziumOffset(input: Input): Reading {
  const value = jsonObjectOf(input.slice(input.remaining).toString())
  insist(isJsonObject(value.sourcePartition) && isJsonObject(value.sourceOffset))
  return {value, findings: [logPosition(value.sourceOffset)]}
}

export function connectorOf(offset: JsonObject | null | undefined): string {
  if (offset && 'lsn' in offset) return 'postgres-cdc'
  return offset && ('pos' in offset || 'gtids' in offset) ? 'mysql-cdc' : ANY_CDC
}

/** In the words and notation of the database, so that it can be compared with what the server says. */
export function logPosition(offset: JsonObject): Finding {
  const connector = connectorOf(offset)
  const [number, text] = [(name: string) => integerOf(offset, name), (name: string) => offset[name] || undefined]
  const named = {connector, kind: 'log-position'}
  if (connector === 'postgres-cdc') {
    // With no time of its own, an offset has the earliest or the latest that Java knows.
    const micros = number('ts_usec')
    return {
      ...named,
      lsn: lsnText(number('lsn')),
      commitLsn: lsnText(number('lsn_commit')),
      txId: number('txId'),
      timestamp: typeof micros === 'number' && micros > 0 ? Math.floor(micros / 1000) : undefined,
    }
  }
  if (connector !== 'mysql-cdc') return {...named, offset}
  const file = text('file')
  return {
    ...named,
    startsAt: typeof offset.kind === 'string' && offset.kind !== 'SPECIFIC' ? offset.kind.toLowerCase() : undefined,
    file,
    position: file && number('pos'),
    gtids: text('gtids'),
    eventsToSkip: number('event') || undefined,
    rowsToSkip: number('row') || undefined,
    serverId: number('server_id') || undefined,
    timestamp: 1000 * Number(number('ts_sec')) || undefined,
  }
}

export function jsonObjectOf(text: string): JsonObject {
  let value
  try {
    value = parseJson(text)
  } catch (error) {
    if (error instanceof SyntaxError || error instanceof RangeError) throw new Malformed('is not JSON')
    throw error
  }
  insist(isJsonObject(value))
  return value
}

function integerOf(offset: JsonObject, name: string): Int64 | undefined {
  const value = offset[name]
  const digits = typeof value === 'object' ? '' : String(value)
  return /^-?\d{1,20}$/.test(digits) ? toInt64(BigInt(digits)) : undefined
}

function lsnText(lsn: Int64 | undefined): string | undefined {
  if (lsn === undefined) return undefined
  const halves = [BigInt(lsn) >> 32n, BigInt(lsn)].map((half) => BigInt.asUintN(32, half).toString(16).toUpperCase())
  return halves.join('/')
}
