import {tableFromIPC, type Batch} from '@uwdata/flechette'
import {damaged, messageOf, toStatectlError, unsupported, type StatectlError} from '../../model/errors.js'
import {TooLarge} from '../../model/heap.js'
import {cellReader, fieldNames, objectReader, type CellReader} from './cells.js'
import {MalformedArrow, UnsupportedArrow} from './flatbuffer.js'
import {guardStream} from './guard.js'

export {objectReader, type CellReader}

export interface ArrowBatch {
  readonly rows: number
  readonly columns: readonly CellReader[]
}

export interface ArrowStream {
  readonly names: readonly string[]
  readonly metadata: ReadonlyMap<string, string>
  readonly batches: readonly ArrowBatch[]
}

/** Where the bytes came from, for errors: a file, and the part of it. */
export interface ArrowSource {
  readonly file: string
  readonly part: string
}

const EXACT_NUMBERS = {useBigInt: true, useBigIntTimestamp: true, useDecimalInt: true}

/**
 * Reads an Arrow IPC stream from untrusted bytes. This, and the cell readers that it returns, throw only DAMAGED or
 * UNSUPPORTED. Import this module late: it loads the Arrow library.
 */
export function readArrowStream(bytes: Buffer, source: ArrowSource): ArrowStream {
  try {
    guardStream(bytes)
    // Typed arrays must start at a multiple of their width.
    const table = tableFromIPC(bytes.byteOffset % 8 === 0 ? bytes : new Uint8Array(bytes), EXACT_NUMBERS)
    const parts = table.children.map(({data}) => data as Batch<unknown>[])
    return {
      names: fieldNames(table.schema.fields),
      metadata: table.schema.metadata ?? new Map(),
      batches: (parts[0] ?? []).map((_, index) =>
        readBatch(
          parts.map((part) => part[index]),
          source,
        ),
      ),
    }
  } catch (error) {
    throw named(error, source)
  }
}

function readBatch(columns: readonly Batch<unknown>[], source: ArrowSource): ArrowBatch {
  const rows = columns[0].length
  if (!Number.isInteger(rows) || columns.some(({length}) => length !== rows)) {
    throw new MalformedArrow('its columns differ in length')
  }
  return {rows, columns: columns.map((cells) => namingErrors(cellReader(cells), source))}
}

function namingErrors(read: CellReader, source: ArrowSource): CellReader {
  return (row) => {
    try {
      return read(row)
    } catch (error) {
      throw named(error, source)
    }
  }
}

/** The library has no error type of its own: whatever it throws, the bytes were at fault. */
function named(error: unknown, {file, part}: ArrowSource): StatectlError {
  if (error instanceof TooLarge) return error.within(file)
  if (error instanceof UnsupportedArrow) return unsupported(file, `${error.message}, in ${part},`)
  if (/string length|string longer/.test(messageOf(error))) return toStatectlError(error)
  const reason = error instanceof MalformedArrow ? error.message : `it points outside itself (${messageOf(error)})`
  return damaged(file, `${part} is not a valid Arrow stream: ${reason}`, error)
}
