import {messageOf} from '../../model/errors.js'

/** Bytes that do not decompress. The caller knows the file, and turns this into DAMAGED. */
export class CompressionError extends Error {
  override readonly name = 'CompressionError'
}

/** More than the caller allows. That is damage where a format sets the bound, and a limit where we do. */
export class OversizeError extends CompressionError {}

export function checkPlainSize(format: string, plainBytes: number, maxBytes: number): void {
  if (plainBytes <= maxBytes) return
  throw new OversizeError(`${format} data claims ${plainBytes} bytes, where at most ${maxBytes} can be`)
}

export function invalidData(format: string, cause: unknown): CompressionError {
  return new CompressionError(`invalid ${format} data (${messageOf(cause)})`, {cause})
}
