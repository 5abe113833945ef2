/** Reads items until `enough` says so, and returns them with a stream that still yields every item. */
export async function peek<T>(
  items: AsyncIterable<T>,
  enough: (head: readonly T[]) => boolean,
): Promise<{head: T[]; all: AsyncIterable<T>}> {
  const iterator = items[Symbol.asyncIterator]()
  const head: T[] = []
  while (!enough(head)) {
    const next = await iterator.next()
    if (next.done) break
    head.push(next.value)
  }
  const waiting = [...head]
  async function* all(): AsyncGenerator<T> {
    try {
      while (waiting.length > 0) yield waiting.shift() as T
      yield* {[Symbol.asyncIterator]: () => iterator}
    } finally {
      await iterator.return?.()
    }
  }
  return {head, all: all()}
}

/** For `peek`: true once the pieces together are this long. */
export function atLeast(length: number): (head: readonly {length: number}[]) => boolean {
  return (head) => head.reduce((total, piece) => total + piece.length, 0) >= length
}
