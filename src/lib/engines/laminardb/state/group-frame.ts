import type {ArrowSource, ArrowStream} from '../../../codecs/arrow/stream.js'
import {damaged} from '../../../model/errors.js'
import {countItem, requireHeap} from '../../../model/heap.js'
import {toInt64, type Int64} from '../../../model/json.js'
import {sum} from '../../../model/quantities.js'
import type {StateRecord} from '../../../model/records.js'
import {alignUp, Archive} from '../rkyv.js'
import {groupRecord, updateTime} from './groups.js'

// The root ends with five vectors. Before them come the fingerprint and, from 0.31, a sequence number.
const VECTOR_BYTES = 8
const ROOT_SIZES = [56, 48]
const EMITTED_ROW_BYTES = 16
/** Of the heap, for a record and its two buffers. */
const RECORD_BYTES = 400

/** One vnode of a `GROUP BY` with no window. */
export interface GroupFrame {
  readonly fingerprint: Int64
  readonly groups: number
  records(): Promise<StateRecord[]>
}

/** The archive has no type tag, so anything that does not fit its layout exactly throws DAMAGED. */
export function parseGroupFrame(bytes: Buffer, source: ArrowSource): GroupFrame {
  const misfit = (): Error => damaged(source.file, `${source.part} does not have the layout of a GROUP BY`)
  const archive = new Archive(bytes, source.file)
  const at = archive.root(5 * VECTOR_BYTES)
  const keys = archive.vector(at, 1)
  const states = archive.vector(at + 8, VECTOR_BYTES)
  const weights = archive.vector(at + 16, 8)
  const times = archive.vector(at + 24, 8)
  const emitted = archive.vector(at + 32, EMITTED_ROW_BYTES)
  const root = alignUp(emitted.start + emitted.count * EMITTED_ROW_BYTES, 8)
  const groups = weights.count
  const isInStep = times.count === groups && times.start === weights.start + 8 * groups
  const keysFit = keys.start === 0 && (keys.count > 0 || groups <= 1)
  if (!ROOT_SIZES.includes(bytes.length - root) || !isInStep || !keysFit) throw misfit()
  const streams = Array.from({length: states.count}, (_, index) => archive.byteString(states.start + 8 * index))
  if (sum(streams, ({length}) => length) > bytes.length) throw misfit()

  async function records(): Promise<StateRecord[]> {
    if (groups === 0 && keys.count === 0) return []
    const {readArrowStream} = await import('../../../codecs/arrow/stream.js')
    const [keyRows, ...stateRows] = [archive.byteString(at), ...streams].map((stream) => {
      const rows = stream.length === 0 ? undefined : cellsByRow(readArrowStream(stream, source))
      if (rows && rows.length !== groups) throw misfit()
      return rows
    })
    const longAt = (start: number, row: number): Int64 => toInt64(bytes.readBigInt64LE(start + 8 * row))
    requireHeap(groups * RECORD_BYTES)
    return Array.from({length: groups}, (_, row) => ({
      ...groupRecord({
        keys: keyRows?.[row] ?? [],
        accumulators: stateRows.map((rows) => rows?.[row] ?? []),
        weight: String(longAt(weights.start, row)),
      }),
      timestamp: updateTime(longAt(times.start, row)),
    }))
  }
  return {fingerprint: toInt64(bytes.readBigUInt64LE(root)), groups, records}
}

function cellsByRow({batches}: ArrowStream): string[][] {
  return batches.flatMap(({rows, columns}) =>
    Array.from({length: rows}, (_, row) => (countItem(row), columns.map((read) => read(row)))),
  )
}
