import {countItem} from '../../../model/heap.js'
import {isJsonObject, type Json} from '../../../model/json.js'
import {BeyondLimit, Malformed, type Input} from '../binary/input.js'
import type {JavaValue} from '../binary/java-objects.js'
import {KryoInput} from './primitives.js'

/** A type argument as Kryo hands it down from a field. With no `name` it is unknown, unless `variable` is bound. */
export interface Argument {
  readonly name?: string
  readonly variable?: string
  readonly arguments?: readonly Argument[]
}

export type Arguments = readonly Argument[] | undefined
export type Body = (graph: Graph, typeArguments?: Arguments) => Json

/** A class, with the way its serializer is read. */
export interface KryoClass {
  readonly name: string
  /** Its objects are numbered, so that later ones can refer to them. */
  readonly isTracked: boolean
  readonly read: Body
}

export interface Classes {
  byName(name: string): KryoClass
  byId(id: number): KryoClass
  /** The class, if a place that is declared as it can hold no other, so that Kryo does not write the name. */
  ifFinal(name: string | undefined): KryoClass | undefined
  /** The type arguments that a field gives to a class. Kryo 2 may still have had them from an earlier value. */
  readonly givenArguments: Map<string, Arguments>
  guess(question: string, answers: number): number
}

const MOST_DEPTH = 500
/** How much shared objects and runs of nulls may add to a value, as the bytes that they would take. */
const MOST_REPEATED = 32 << 20
const MOST_PLAIN_BYTES = 1 << 16
const [NULL, NEW, FIRST_NUMBER] = [0, 1, 2]
const BY_NAME = 1

/** Stands for an object inside itself. */
class Cycle {
  readonly $cycle = true
  readonly #number: number

  constructor(number: number) {
    this.#number = number
  }

  get number(): number {
    return this.#number
  }
}

/** Reads the objects of one value. Class names and object numbers start afresh with each. */
export class Graph extends KryoInput {
  classes!: Classes
  /** Where the object being read starts, with its class. */
  objectStart = 0
  /** What the type variables in reach stand for. */
  scope: ReadonlyMap<string, string> | undefined
  /** What serializers remember until the value ends. */
  readonly remembered = new Map<unknown, unknown>()
  readonly javaStreams = new Map<string, () => JavaValue>()
  private readonly names: KryoClass[] = []
  private nameCount = 0
  /** By number, as earlier values had them. Most values name the same classes in the same order. */
  private readonly spellings: Buffer[] = []
  /** By number. Undefined while it is being read. */
  private objects: (Json | undefined)[] = []
  /** For each object, its bytes and its depth once all that it refers to is spelled out. */
  private readonly weights: number[] = []
  private readonly heights: number[] = []
  private repeated = 0
  private depth = 0
  private deepest = 0
  private hasCycle = false
  private sharesCycle = false

  value(input: Input, classes: Classes): Json {
    this.input = input
    if (classes !== this.classes) this.spellings.length = 0
    this.classes = classes
    this.objects = []
    this.nameCount = this.repeated = this.depth = this.deepest = 0
    this.hasCycle = this.sharesCycle = this.hasOddNumber = false
    this.scope = undefined
    if (this.remembered.size > 0) this.remembered.clear()
    if (this.javaStreams.size > 0) this.javaStreams.clear()
    const value = this.any()
    return this.sharesCycle ? this.unfolded(value) : value
  }

  /** Whether the last value is small, and holds nothing that JSON.stringify would spell wrongly. */
  get isPlain(): boolean {
    return (
      !this.hasOddNumber &&
      this.javaStreams.size === 0 &&
      (this.objects.length === 0 || this.weights[0] < MOST_PLAIN_BYTES)
    )
  }

  /** An object behind its class. */
  any(typeArguments?: Arguments): Json {
    const start = this.input.at
    const type = this.class()
    return type ? this.object(type, false, typeArguments, start) : null
  }

  /** An object or null, behind its class unless that is `known`. */
  slot(known: KryoClass | undefined, typeArguments?: Arguments): Json {
    return known ? this.object(known, true, typeArguments) : this.any(typeArguments)
  }

  class(): KryoClass | undefined {
    const code = this.natural()
    if (code === NULL) return undefined
    if (code !== BY_NAME) return this.classes.byId(code - FIRST_NUMBER)
    const number = this.natural()
    if (number === this.nameCount) this.names[this.nameCount++] = this.namedClass(number)
    if (number < 0 || number >= this.nameCount) throw new Malformed('refers to a class that it has not named')
    return this.names[number]
  }

  object(type: KryoClass, mayBeNull: boolean, typeArguments?: Arguments, start = this.input.at): Json {
    this.objectStart = start
    if (!type.isTracked) return mayBeNull && this.input.u8() === NULL ? null : type.read(this)
    const marker = this.natural()
    if (marker === NULL && mayBeNull) return null
    if (marker !== NEW) return this.recall(marker - FIRST_NUMBER, type)
    const number = this.objects.push(undefined) - 1
    countItem(number)
    const {repeated, deepest} = this
    if (++this.depth > MOST_DEPTH) throw new BeyondLimit(`a Kryo value nested over ${MOST_DEPTH} levels deep`)
    this.deepest = this.depth
    const value = (this.objects[number] = type.read(this, typeArguments))
    this.weights[number] = this.input.at - start + this.repeated - repeated
    this.heights[number] = this.deepest - --this.depth
    if (deepest > this.deepest) this.deepest = deepest
    return value
  }

  /** Call it for what is shown but takes no bytes. */
  repeat(weight: number): void {
    if ((this.repeated += weight) > MOST_REPEATED) throw new BeyondLimit('a Kryo list of over 32 million nulls')
  }

  private namedClass(number: number): KryoClass {
    const {input} = this
    const {bytes, at: start} = input
    const last = this.spellings.at(number)
    let same = 0
    if (last && last.length <= input.remaining) while (same < last.length && bytes[start + same] === last[same]) same++
    if (same === last?.length) return (input.skip(same), this.names[number])
    const type = this.classes.byName(this.text())
    this.spellings[number] = Buffer.from(bytes.subarray(start, input.at))
    return type
  }

  private recall(number: number, type: KryoClass): Json {
    if (number < 0 || number >= this.objects.length) throw new Malformed('refers to an object that it lacks')
    if (this.remembered.size > 0) this.remembered.delete(type.name)
    const value = this.objects[number]
    if (value === undefined) {
      this.hasCycle = true
      return new Cycle(number) as unknown as Json
    }
    const depth = this.depth + this.heights[number]
    // A few objects that share each other can spell out to more than any memory holds.
    if (depth > MOST_DEPTH || this.repeated + this.weights[number] > MOST_REPEATED) return {$ref: number}
    this.repeated += this.weights[number]
    if (depth > this.deepest) this.deepest = depth
    this.sharesCycle ||= this.hasCycle && typeof value === 'object'
    return value
  }

  /** An object that was first met inside a cycle may be met again outside it, where the cycle closes elsewhere. */
  private unfolded(root: Json): Json {
    const open = new Set<Json>()
    let itemsLeft = Math.min(16 * (this.weights[0] + 1000), MOST_REPEATED / 32)
    const unfold = (item: Json): Json => {
      const value = item instanceof Cycle ? (this.objects[item.number] ?? null) : item
      if (typeof value !== 'object' || value === null) return value
      if (open.has(value) || value instanceof Cycle) return {$cycle: true}
      if (--itemsLeft < 0 || open.add(value).size > MOST_DEPTH) return ((itemsLeft = -1), null)
      const copy = isJsonObject(value)
        ? Object.fromEntries(Object.entries(value).map(([name, inner]) => [name, unfold(inner ?? null)]))
        : (value as readonly Json[]).map(unfold)
      open.delete(value)
      return copy
    }
    const whole = unfold(root)
    return itemsLeft < 0 ? root : whole
  }
}
