import {isJsonObject, type Json} from '../model/json.js'

const MOST_BYTES_SEARCHED = 1 << 16
const PRINTABLE_RUN = /[^\p{C}\p{Zl}\p{Zp}\ufffd]{4,}/gu
/** Random bytes have many short runs of punctuation. */
const WORD = /[a-z]{3}|[A-Z]{3}|\d{3}|[^\p{ASCII}]{3}/u

/**
 * Puts the text that undecoded bytes contain before their digits, as `$text`, with `…` for all that is not text.
 * A value that has no such bytes is returned itself, since it may be large.
 */
export function withContainedText(value: Json): Json {
  if (Array.isArray(value)) return changed(value as readonly Json[]) ?? (value as readonly Json[])
  if (!isJsonObject(value)) return value
  const {$hex} = value
  if (typeof $hex === 'string') {
    const $text = containedText($hex)
    return $text === undefined ? value : {$text, ...value}
  }
  const fields = changed(Object.values(value))
  return fields ? Object.fromEntries(Object.keys(value).map((name, index) => [name, fields[index]])) : value
}

export function containedText(digits: string): string | undefined {
  const all = Buffer.from(digits.slice(0, 2 * MOST_BYTES_SEARCHED), 'hex').toString()
  let [text, end] = ['', 0]
  for (const {0: run, index} of all.matchAll(PRINTABLE_RUN)) {
    if (!WORD.test(run)) continue
    text += (index > 0 ? '…' : '') + run
    end = index + run.length
  }
  if (text === '') return undefined
  return end < all.length || digits.length > 2 * MOST_BYTES_SEARCHED ? `${text}…` : text
}

function changed<Item extends Json | undefined>(items: readonly Item[]): (Item | Json)[] | undefined {
  let copy: (Item | Json)[] | undefined
  for (const [index, item] of items.entries()) {
    const shown = item === undefined ? item : withContainedText(item)
    if (!Object.is(shown, item)) (copy ??= [...items])[index] = shown
  }
  return copy
}
