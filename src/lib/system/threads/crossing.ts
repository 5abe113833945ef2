import {type ErrorCode, StatectlError} from '../../model/errors.js'
import {RawJson} from '../../model/json.js'
import type {Event} from './protocol.js'
import {SLOT_BYTES, Slots} from './slots.js'

/** Roughly, for anything that is held. */
const BYTES_A_VALUE = 32

interface PlainError extends Pick<StatectlError, 'message' | 'hint' | 'file'> {
  readonly code: ErrorCode
  readonly cause?: Pick<Error, 'message' | 'stack'> & {code?: unknown; status?: unknown}
}

/** Makes copies that survive a structured clone, which alone would lose our classes and copy a buffer's whole pool. */
export class Packer {
  bytes = 0
  readonly transfers: ArrayBuffer[] = []

  /** An item that is a buffer goes into a slot if it can. Give the event to `release` once it has been read. */
  packEvent(event: Event, slots: Slots): unknown {
    const item = event.type === 'item' && Buffer.isBuffer(event.item) && slots.keep(event.item)
    if (item) this.bytes += SLOT_BYTES
    return item ? {...event, item} : this.pack(event)
  }

  pack(value: unknown, copies = new Map<Uint8Array, Uint8Array>()): unknown {
    this.bytes += BYTES_A_VALUE + (typeof value === 'string' ? value.length : 0)
    if (typeof value !== 'object' || value === null) return value
    if (Buffer.isBuffer(value)) return copies.get(value) ?? copies.set(value, this.copy(value)).get(value)
    if (ArrayBuffer.isView(value)) this.bytes += value.byteLength
    if (value instanceof RawJson) return {'\0json': this.pack(value.text)}
    if (value instanceof StatectlError) return {'\0error': plainError(value)}
    return mapChildren(value, (child) => this.pack(child, copies))
  }

  private copy(source: Buffer): Uint8Array {
    const copy = Buffer.allocUnsafeSlow(source.length)
    copy.set(source)
    this.bytes += copy.length
    this.transfers.push(copy.buffer)
    return copy
  }
}

export function release(events: readonly Event[]): void {
  for (const event of events) if (event.type === 'item' && Slots.holds(event.item)) Slots.free(event.item)
}

export function unpack(value: unknown): unknown {
  if (typeof value !== 'object' || value === null) return value
  if (value instanceof Uint8Array) return Buffer.from(value.buffer, value.byteOffset, value.length)
  if ('\0json' in value) return new RawJson(value['\0json'] as string)
  if ('\0error' in value) return revivedError(value['\0error'] as PlainError)
  return mapChildren(value, unpack)
}

function mapChildren(value: object, convert: (child: unknown) => unknown): unknown {
  if (Array.isArray(value)) return value.map((child) => convert(child))
  if (ArrayBuffer.isView(value) || value instanceof SharedArrayBuffer) return value
  if (value instanceof Map) return new Map([...value].map(([key, child]) => [key, convert(child)]))
  return Object.fromEntries(Object.entries(value).map(([name, child]) => [name, convert(child)]))
}

/** Of the cause, what a trace and `isDenied` need. */
function plainError(error: StatectlError): PlainError {
  const {code, message, hint, file} = error
  const cause: PlainError['cause'] = error.cause instanceof Error ? error.cause : error
  const [causeCode, status] = [cause.code, cause.status].map((item) => (typeof item === 'object' ? undefined : item))
  return {code, message, hint, file, cause: {message: cause.message, stack: cause.stack, code: causeCode, status}}
}

function revivedError({code, message, hint, file, cause}: PlainError): StatectlError {
  return new StatectlError(code, message, {hint, file, cause: Object.assign(new Error(), cause)})
}
