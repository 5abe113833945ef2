import {StatectlError} from './errors.js'
import {formatBytes} from './quantities.js'

// A full heap ends the process, and nothing can catch that. One value may be as large as its file, and takes many
// times its size once decoded, so whatever decodes or prints one asks here first.

/** Less than this is always there. */
export const LARGE_BYTES = 1 << 20
const ITEMS_A_CHECK = 1 << 14
/** An array that grows is copied, and half as long again. */
const GROWTH_BYTES_AN_ITEM = 12
/** Little more fits one of V8's arrays. */
const MOST_ITEMS = 100_000_000
/** Shares of the heap. The gap between them keeps collections apart. */
const [COLLECT_ABOVE, REFUSE_ABOVE] = [0.8, 0.7]
const AS_BYTES = 'export it to Parquet with --value-codec hex, which keeps it as bytes.'

/** Says nothing about the bytes, so whoever takes other failures for a misfit or for damage must pass this one on. */
export class TooLarge extends StatectlError {
  constructor(message: string, hint = `To save it, ${AS_BYTES}`) {
    super('UNSUPPORTED', message, {hint})
  }

  /** The same failure, with the table or file that holds the value. */
  within(place: {toString(): string}): TooLarge {
    return new TooLarge(`${place.toString()}: ${this.message}`, this.hint)
  }
}

/** Throws TooLarge unless the heap has room for `bytes` more. */
export function requireHeap(bytes: number): void {
  if (bytes < LARGE_BYTES) return
  const {getHeapStatistics, setFlagsFromString} = process.getBuiltinModule('node:v8')
  const limit = chosenLimit() ?? getHeapStatistics().heap_size_limit
  const fits = (share: number): boolean => getHeapStatistics().used_heap_size + bytes < share * limit
  if (fits(COLLECT_ABOVE)) return
  setFlagsFromString('--expose-gc')
  process.getBuiltinModule('node:vm').runInNewContext('gc()')
  if (fits(REFUSE_ABOVE)) return
  const more = `NODE_OPTIONS=--max-old-space-size=${Math.ceil((4 * limit) / 2 ** 20)}`
  throw new TooLarge(
    `A value is too large to decode within Node's heap limit of ${formatBytes(limit)}`,
    `Raise the limit, as with ${more}, or ${AS_BYTES}`,
  )
}

let itemsUntilCheck = ITEMS_A_CHECK

/** Call it for each item of a decoded list or map, with how many that holds so far. Throws TooLarge. */
export function countItem(held: number): void {
  if (--itemsUntilCheck > 0) return
  itemsUntilCheck = ITEMS_A_CHECK
  if (held > MOST_ITEMS) throw new TooLarge('A list has over 100 million items, more than Node can hold')
  requireHeap(LARGE_BYTES + held * GROWTH_BYTES_AN_ITEM)
}

/** V8's own figure includes the young generation, which is much of a small heap and holds nothing for long. */
function chosenLimit(): number | undefined {
  const flags = [process.env.NODE_OPTIONS, ...process.execArgv].join(' ')
  const megabytes = Number([...flags.matchAll(/--max.old.space.size=(\d+)/g)].at(-1)?.[1])
  return megabytes > 0 ? megabytes * 2 ** 20 : undefined
}
