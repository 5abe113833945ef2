import {Malformed, type Input} from './input.js'

/** Calls `read` with the input at each element in turn, and keeps none: one key's list may hold millions. */
export type ListLayout = (input: Input, read: (index: number) => void) => void

/** Behind a count, as the heap backend and the list serializer write it. */
export const eachCounted: ListLayout = (input, read) => {
  const count = input.i32()
  input.at = input.skip(count)
  for (let index = 0; index < count; index++) read(index)
}

/** As RocksDB's merge operator leaves it. The comma also occurs inside elements, so it cannot be split at. */
export const eachJoined: ListLayout = (input, read) => {
  for (let index = 0; input.remaining > 0; index++) {
    if (index > 0 && input.u8() !== 0x2c) throw new Malformed('has list elements with no comma between')
    read(index)
  }
}
