import {
  CLOSE_LIST,
  CLOSE_OBJECT,
  COMMA,
  endOfJson,
  endOfNumber,
  endOfString,
  endOfWord,
  GAVE_UP,
  hasAt,
  OPEN_LIST,
  OPEN_OBJECT,
  pastColon,
  pastSpaces,
  QUOTE,
} from '../bytes/plain-json.js'
import {ANY, type ValueType} from '../model/codec.js'
import {itemsOf, membersOf, type Span} from './json-parts.js'
import {isNumberText, NumberRange} from './numbers.js'

export const [BOOLEAN, NUMBER, TEXT, LIST, OBJECT] = [1, 2, 4, 8, 16]
/** Each field takes memory for every row in flight, so an object that is really a map must not become a struct. */
export const MOST_FIELDS = 1000
const DEEPEST = 32
const [LETTER_N, DIGIT_NINE] = Buffer.from('n9')
const FLOAT_WORD = /^(NaN|-?Infinity)$/
const DECLARED_KINDS: Record<ValueType['kind'], number> = {
  ...{any: 0, boolean: BOOLEAN, string: TEXT, integer: NUMBER, float: NUMBER, decimal: NUMBER},
  ...{list: LIST, tuple: LIST, record: OBJECT},
}

/** The part of a value that an expression names. `below` is by name in lower case, as SQL compares names. */
export interface Wanted {
  isWhole: boolean
  readonly below: Map<string, Wanted>
}

export interface Field {
  readonly name: string
  readonly quoted: Buffer
  /** Undefined for one that is not wanted. */
  readonly shape: Shape | undefined
  /** The field that came after it last time, which saves a search. */
  next: Field | undefined
  lastObject: number
}

/** All that has been seen at one place of a table's records. It only ever widens. */
export class Shape {
  kinds: number
  readonly numbers: NumberRange
  readonly fields = new Map<string, Field>()
  /** Of a list. A tuple has one for each position. */
  readonly items: Shape[] = []
  /** It has no one structure, and stays JSON. */
  isIrregular: boolean
  repeatsNames = false
  private first: Field | undefined
  private objects = 0

  /** Without `wanted`, all of it is. */
  constructor(
    readonly declared: ValueType = ANY,
    readonly wanted?: Wanted,
    private readonly depth = 0,
  ) {
    this.kinds = DECLARED_KINDS[declared.kind]
    this.numbers = new NumberRange(declared.kind === 'decimal')
    this.isIrregular = depth > DEEPEST
    if (declared.kind === 'record') for (const [name, type] of declared.fields) this.field(name, type)
    const items = declared.kind === 'tuple' ? declared.items : declared.kind === 'list' ? [declared.item] : []
    for (const item of items) this.items.push(new Shape(item, undefined, depth + 1))
  }

  /** Whether only some of its fields are wanted. */
  get isNarrowed(): boolean {
    return this.wanted?.isWhole === false
  }

  field(name: string, declared?: ValueType): Field {
    let field = this.fields.get(name)
    if (field) return field
    const wanted = this.wanted?.below.get(name.toLowerCase())
    const isWanted = wanted !== undefined || !this.isNarrowed
    const narrowed = wanted && (this.isNarrowed ? wanted : {...wanted, isWhole: true})
    const shape = isWanted ? new Shape(declared, narrowed, this.depth + 1) : undefined
    field = {name, quoted: Buffer.from(JSON.stringify(name)), shape, next: undefined, lastObject: 0}
    if (isWanted || this.fields.size < MOST_FIELDS) this.fields.set(name, field)
    return field
  }

  /**
   * The quick way, which builds nothing: where the value ends, if it is valid JSON of a shape already seen.
   * Else GAVE_UP, and the caller must check it and pass it to `learn`.
   */
  match(bytes: Buffer, start: number, end: number): number {
    if (this.isIrregular) return endOfJson(bytes, start, end)
    const first = bytes[start]
    if (first === QUOTE) return this.kinds & TEXT ? endOfString(bytes, start, end) : this.matchQuoted(bytes, start, end)
    if (first === OPEN_OBJECT) return this.kinds & OBJECT ? this.matchObject(bytes, start, end) : GAVE_UP
    if (first === OPEN_LIST) return this.kinds & LIST ? this.matchList(bytes, start, end) : GAVE_UP
    if (first > DIGIT_NINE) return first === LETTER_N || this.kinds & BOOLEAN ? endOfWord(bytes, start) : GAVE_UP
    const after = this.kinds & NUMBER ? endOfNumber(bytes, start, end) : GAVE_UP
    if (after !== GAVE_UP) this.numbers.add(bytes, start, after)
    return after
  }

  /** Widens to take in valid JSON. */
  learn(bytes: Buffer, [start, end]: Span): void {
    const first = bytes[start]
    if (this.isIrregular || first === LETTER_N) return
    if (first === OPEN_OBJECT) this.learnObject(bytes, start)
    else if (first === OPEN_LIST) this.learnList(bytes, start)
    else if (first === QUOTE) this.kinds |= this.matchQuoted(bytes, start, end) === GAVE_UP ? TEXT : 0
    else if (first > DIGIT_NINE) this.kinds |= BOOLEAN
    else {
      this.kinds |= NUMBER
      this.numbers.add(bytes, start, end)
    }
  }

  /** Gives up on the structure. */
  collapse(): void {
    this.isIrregular = true
    this.fields.clear()
    this.items.length = 0
    this.first = undefined
  }

  /** Itself and all below it. */
  all(found: Shape[] = []): Shape[] {
    found.push(this)
    for (const {shape} of this.fields.values()) shape?.all(found)
    for (const item of this.items) item.all(found)
    return found
  }

  /** A string by which a format spells a number. */
  private matchQuoted(bytes: Buffer, start: number, end: number): number {
    const {kind} = this.declared
    const after = kind === 'float' || kind === 'decimal' ? endOfString(bytes, start, end) : GAVE_UP
    if (after === GAVE_UP) return GAVE_UP
    const text = bytes.toString('latin1', start + 1, after - 1)
    if (kind === 'float') return FLOAT_WORD.test(text) ? after : GAVE_UP
    if (!isNumberText(text)) return GAVE_UP
    this.numbers.add(bytes, start + 1, after - 1)
    return after
  }

  private matchObject(bytes: Buffer, start: number, end: number): number {
    const object = ++this.objects
    let at = pastSpaces(bytes, start + 1)
    if (bytes[at] === CLOSE_OBJECT) return at + 1
    for (let previous: Field | undefined; at < end;) {
      let field = previous ? previous.next : this.first
      if (!field || !hasAt(bytes, at, field.quoted)) {
        field = this.fieldAt(bytes, at, end)
        if (previous) previous.next = field
        else this.first = field
      }
      if (!field || (field.lastObject === object && !this.repeatsNames)) break
      field.lastObject = object
      at = pastColon(bytes, at + field.quoted.length)
      if (at !== GAVE_UP) at = field.shape ? field.shape.match(bytes, at, end) : endOfJson(bytes, at, end)
      if (at === GAVE_UP) break
      at = pastSpaces(bytes, at)
      if (bytes[at] === CLOSE_OBJECT) return at + 1
      if (bytes[at] !== COMMA) break
      at = pastSpaces(bytes, at + 1)
      previous = field
    }
    return GAVE_UP
  }

  private fieldAt(bytes: Buffer, start: number, end: number): Field | undefined {
    const after = bytes[start] === QUOTE ? endOfString(bytes, start, end) : GAVE_UP
    const field = after === GAVE_UP ? undefined : this.fields.get(bytes.toString('utf8', start + 1, after - 1))
    return field && hasAt(bytes, start, field.quoted) ? field : undefined
  }

  private matchList(bytes: Buffer, start: number, end: number): number {
    const isTuple = this.declared.kind === 'tuple'
    let at = pastSpaces(bytes, start + 1)
    if (bytes[at] === CLOSE_LIST) return isTuple ? GAVE_UP : at + 1
    for (let count = 0; at < end; count++) {
      at = this.items[isTuple ? count : 0]?.match(bytes, at, end) ?? GAVE_UP
      if (at === GAVE_UP) break
      at = pastSpaces(bytes, at)
      if (bytes[at] === CLOSE_LIST) return isTuple && count + 1 < this.items.length ? GAVE_UP : at + 1
      if (bytes[at] !== COMMA) break
      at = pastSpaces(bytes, at + 1)
    }
    return GAVE_UP
  }

  private learnObject(bytes: Buffer, start: number): void {
    this.kinds |= OBJECT
    const object = ++this.objects
    for (const [name, value] of membersOf(bytes, start)) {
      const field = this.field(name)
      if (this.fields.size > MOST_FIELDS && !this.isNarrowed) return this.collapse()
      this.repeatsNames ||= field.lastObject === object
      field.lastObject = object
      field.shape?.learn(bytes, value)
    }
  }

  private learnList(bytes: Buffer, start: number): void {
    this.kinds |= LIST
    const items = itemsOf(bytes, start)
    const isTuple = this.declared.kind === 'tuple'
    if (isTuple && (items.length === 0 || items.length !== this.items.length)) return this.collapse()
    this.items[0] ??= new Shape(ANY, undefined, this.depth + 1)
    items.forEach((item, index) => this.items[isTuple ? index : 0].learn(bytes, item))
  }
}
