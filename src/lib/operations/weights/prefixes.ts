import {addWeight, heaviest, namedWeights, type Ranking, type Weight} from './ranking.js'

export type PrefixWeight = {readonly prefix: string} & Readonly<Weight>

const LEVELS = 3
const LONGEST_PREFIX = 64
/** A word with more digits, or with this many characters of hex, is an id, and ends the prefixes. */
const ID = {digits: 4, hexCharacters: 6}

const [UNPRINTABLE, LETTER, HEX_LETTER, DIGIT, SEPARATOR] = [0, 1, 2, 3, 4]
const CLASSES = Uint8Array.from({length: 256}, (_, byte) => {
  const patterns = [/[^ -~\x80-\xff]/, /[g-zG-Z\x80-\xff]/, /[a-fA-F]/, /\d/, /[-_:/|.,;#=@ ]/, /./]
  return patterns.findIndex((pattern) => pattern.test(String.fromCharCode(byte)))
})
const CONTINUES_ID = CLASSES.map((kind) => Number(kind === HEX_LETTER || kind === DIGIT))
const [QUOTE, COLON] = Buffer.from('":')

/**
 * Weighs the starts of text keys: up to each of the first separators, and up to the digits that follow a word.
 * `tenant:eu:17` has `tenant:` and `tenant:eu:`. Neighbours with one prefix are summed before the ranking sees them.
 */
export class PrefixScale {
  private readonly runs = Array.from({length: LEVELS}, () => ({
    text: Buffer.alloc(LONGEST_PREFIX),
    length: 0,
    isFirst: true,
    keys: 0,
    records: 0,
    bytes: 0,
  }))

  /** Keys in order bring all of a prefix at once, so one that a single key has is passed over, unless it may go on in the next split. */
  constructor(
    private readonly ranking: Ranking,
    private readonly isInOrder: boolean,
  ) {}

  add(text: Buffer, start: number, end: number, records: number, bytes: number): void {
    const last = Math.min(end - 1, start + LONGEST_PREFIX)
    // Most of what follows is branches, which the digits and letters of a hex id would defeat.
    let first = start
    while (first <= last && CONTINUES_ID[text[first]] === 1) first++
    if (first > last) return
    for (let at = start, level = 0, digits = 0, hex = 0, letters = 0; at <= last && level < LEVELS; at++) {
      const kind = CLASSES[text[at]]
      if (kind === UNPRINTABLE) return
      if (kind === DIGIT) {
        if (digits === 0 && letters > 0) this.count(level++, text, start, at, records, bytes)
        if (++digits > ID.digits) return
      }
      if (kind === LETTER) letters++
      else if (kind === DIGIT || kind === HEX_LETTER) hex++
      else if (kind === SEPARATOR) {
        if (letters === 0 && digits > 0 && hex >= ID.hexCharacters) return
        const endsFieldName = text[at] === COLON && text[at - 1] === QUOTE
        if (at < last && !endsFieldName) this.count(level++, text, start, at + 1, records, bytes)
        digits = hex = letters = 0
      }
    }
  }

  finish(): void {
    for (let level = 0; level < LEVELS; level++) this.flush(level, true)
  }

  private count(level: number, text: Buffer, start: number, end: number, records: number, bytes: number): void {
    const run = this.runs[level]
    let same = run.length === end - start ? 0 : -1
    while (same >= 0 && same < run.length && run.text[same] === text[start + same]) same++
    if (same !== end - start) {
      this.flush(level, run.isFirst)
      run.length = end - start
      for (let at = start; at < end; at++) run.text[at - start] = text[at]
    }
    run.keys++
    run.records += records
    run.bytes += bytes
  }

  private flush(level: number, isAtEdge: boolean): void {
    const run = this.runs[level]
    if (run.keys === 0) return
    if (run.keys > 1 || isAtEdge || !this.isInOrder)
      addWeight(this.ranking, run.text.toString('latin1', 0, run.length), run.records, run.bytes)
    run.isFirst = false
    run.keys = run.records = run.bytes = 0
  }
}

/** Those that hold a hundredth of `whole`, less each that a longer one accounts for. */
export function heaviestPrefixes(ranking: Ranking, whole: Weight, count: number): PrefixWeight[] {
  const notable = namedWeights(ranking).filter(
    ({records, bytes}) => records > 1 && (100 * records >= whole.records || 100 * bytes >= whole.bytes),
  )
  const distinct = notable.filter(
    ({name, records}) =>
      !notable.some((other) => other.name !== name && other.name.startsWith(name) && other.records === records),
  )
  return heaviest(distinct, count).map(({name, records, bytes}) => ({
    prefix: Buffer.from(name, 'latin1').toString(),
    records,
    bytes,
  }))
}
