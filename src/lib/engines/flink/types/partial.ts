import {countItem} from '../../../model/heap.js'
import {undecoded, type Json} from '../../../model/json.js'
import {Opaque, type Input} from '../binary/input.js'

/**
 * Reading stopped inside a value. On its way out, each enclosing part adds what it had read, so that `show` gives the
 * value up to that place, and there the rest of the bytes. That is only right where the input ends with the value.
 */
export class Unread extends Opaque {
  show: () => Json = () => null

  /** With `isMisfit` the bytes contradict the classes, so that nothing read before can be trusted either. */
  constructor(
    what: string,
    readonly isMisfit = false,
  ) {
    super(what)
  }

  /** One error serves all values, since a stack trace for each would be most of a scan's time. */
  at({bytes, end}: Input, start: number, describe?: () => object): this {
    this.show = () => ({...describe?.(), ...undecoded(bytes.subarray(start, end))})
    return this
  }
}

/** The error to throw on. If it is Unread, `enclose` puts what that shows in its place. */
export function within(error: unknown, enclose: (last: Json) => Json): unknown {
  if (error instanceof Unread) {
    const {show} = error
    error.show = () => enclose(show())
  }
  return error
}

export function readItems(count: number, read: (index: number) => Json): Json[] {
  const items: Json[] = []
  try {
    for (let index = 0; index < count; index++) countItem(items.push(read(index)))
  } catch (error) {
    throw within(error, (last) => [...items, last])
  }
  return items
}

/** Gives the entries to `spell`, even if reading stops among them. A key that stops it stands as `$key`. */
export function readEntries(
  count: number,
  readKey: () => Json,
  readValue: () => Json,
  spell: (entries: readonly (readonly [Json, Json])[]) => Json,
): Json {
  const entries: (readonly [Json, Json])[] = []
  let key: Json = null
  try {
    for (let index = 0; index < count; index++) {
      key = '$key'
      key = readKey()
      countItem(entries.push([key, readValue()]))
    }
  } catch (error) {
    throw within(error, (last) => spell([...entries, [key, last]]))
  }
  return spell(entries)
}
