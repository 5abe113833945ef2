import {EMPTY, viewOf} from '../../../../model/bytes.js'
import type {RecordBatch} from '../../../../model/records.js'
import {compareRanges, copyRange} from '../../../../system/sort/packed.js'
import type {LoadTarget} from './bulk-load.js'

/** Appends one space's entries as they were stored elsewhere. */
export class RawAppender {
  /** The last entry. */
  private row = viewOf(EMPTY)
  private keyBytes = -1

  constructor(
    private readonly target: LoadTarget,
    private readonly space: number,
  ) {}

  /** False at a key that is out of order or too long, as only a damaged file has. */
  add(batch: RecordBatch): boolean {
    const {keyStarts, keyEnds, valueStarts, valueEnds} = batch
    const {appender, limits} = this.target
    const [keys, values] = [viewOf(batch.keys), viewOf(batch.values)]
    for (let index = 0; index < batch.count; index++) {
      const keyBytes = keyEnds[index] - keyStarts[index]
      const bytes = keyBytes + valueEnds[index] - valueStarts[index]
      const ascends =
        this.keyBytes < 0 || compareRanges(this.row, 0, this.keyBytes, keys, keyStarts[index], keyEnds[index]) < 0
      if (!ascends || keyBytes > limits.maxKeyBytes) return false
      if (bytes > this.row.byteLength) this.row = viewOf(Buffer.allocUnsafeSlow(bytes + 4096))
      this.keyBytes = copyRange(keys, keyStarts[index], keyEnds[index], this.row, 0)
      copyRange(values, valueStarts[index], valueEnds[index], this.row, keyBytes)
      appender.append(this.space, this.row, 0, keyBytes, bytes)
    }
    return true
  }
}
