import {attempt, Input, Malformed, Opaque} from '../binary/input.js'
import {Unread} from '../types/partial.js'
import type {KeyedRecords} from './keyed-records.js'

// The heap format gives nothing a length. Where a value cannot be read, what follows is found by trying every
// position. The true layout is always among those that fit, so whatever they all agree on is certain.

/** One state's entries in a key group. */
export interface Section {
  readonly state: number
  readonly count: number
  readonly start: number
  readonly end: number
  /** What kept its entries from being read to their end. */
  readonly obstacle?: Obstacle
}

export interface Obstacle {
  readonly what: string
  /** The bytes contradict the classes, and are not merely beyond them. */
  readonly isMisfit: boolean
}

export interface GroupBytes {
  readonly bytes: Buffer
  readonly states: readonly KeyedRecords[]
  /** The states that it holds, in any order. */
  readonly expected: readonly number[]
  /** False for a key that belongs to another key group. */
  readonly mayHold: (key: Buffer) => boolean
}

const NO_FIT: Obstacle = {what: 'value', isMisfit: true}
const UNCHECKED: Obstacle = {what: 'value', isMisfit: false}
const HEADER_BYTES = 6
const MOST_LAYOUTS = 16
/** The search may read the group this many times over. */
const MOST_PASSES = 64
const SPARE_STEPS = 1 << 20
/** What a failed attempt costs, as bytes read. */
const ATTEMPT_STEPS = 32

/**
 * Every way to divide the bytes into sections. None if the search is too long or too many fit.
 * With `allowsMisfits`, a state that holds Kryo need not fit its classes.
 */
export function layoutsOf(group: GroupBytes, allowsMisfits: boolean): Section[][] {
  const {bytes, states, expected} = group
  const input = new Input(bytes)
  let stepsLeft = MOST_PASSES * bytes.length + SPARE_STEPS

  const from = (at: number, left: readonly number[], isGuess: boolean): Section[][] => {
    if (left.length === 0) return at === bytes.length ? [[]] : []
    if (at + HEADER_BYTES > bytes.length || bytes[at] > states.length >> 8) return []
    const [state, count, start] = [bytes.readUInt16BE(at), bytes.readInt32BE(at + 2), at + HEADER_BYTES]
    if (!left.includes(state) || count < 0 || count > bytes.length - start) return []
    const records = states[state]
    if (isGuess && count > 0 && !startsEntry(group, records, input.reset(bytes, start, bytes.length))) return []
    const obstacle = pass(records, count, input.reset(bytes, start, bytes.length))
    const end = input.at
    stepsLeft -= end - start + ATTEMPT_STEPS
    const rest = left.filter((other) => other !== state)
    const exact = obstacle ? [] : from(end, rest, false).map((after) => [{state, count, start, end}, ...after])
    const mayMisfit = allowsMisfits && records.holdsKryo && count > 0
    if (exact.length > 0 || !(mayMisfit || obstacle?.isMisfit === false)) return exact
    const unread = {state, count, start, obstacle: obstacle ?? NO_FIT}
    const layouts: Section[][] = []
    // Classes that do not fit may have led the reading past the true end.
    const first = rest.length === 0 ? bytes.length : start + count
    for (let next = first; next <= bytes.length && stepsLeft-- > 0; next++) {
      for (const after of from(next, rest, true)) layouts.push([{...unread, end: next}, ...after])
      if (layouts.length > MOST_LAYOUTS) stepsLeft = 0
    }
    return layouts
  }

  const layouts = withoutStackTraces(() => from(0, expected, false))
  return stepsLeft > 0 ? layouts : []
}

/** Where each entry of a section with an obstacle starts, and where the last ends. */
export function entryBounds(group: GroupBytes, section: Section): number[] | undefined {
  const records = group.states[section.state]
  const among = (keys: GroupBytes): number[] | undefined =>
    boundsOf(group.bytes, section, (input) => {
      const {at} = input
      if (!startsEntry(keys, records, input)) return NO_FIT
      input.at = at
      return section.obstacle?.isMisfit ? UNCHECKED : pass(records, 1, input)
    })
  // An empty string is a key of one byte, which is often met by chance.
  return among(group) ?? among({...group, mayHold: (key) => key.length > 1 && group.mayHold(key)})
}

/** The same for the pairs of the map that `records` has open, which are the rest of the input. */
export function pairBounds(records: KeyedRecords, {bytes, at: start, end}: Input): number[] | undefined {
  const {openMap} = records
  if (!openMap) return undefined
  const bounds = boundsOf(bytes, {start, end, count: openMap.pairsLeft}, (input) => {
    const {at} = input
    if (!attempt(() => records.startsHeapPair(input))) return NO_FIT
    input.at = at
    records.openMap = {...openMap, pairsLeft: 1}
    return pass(records, 1, input)
  })
  records.openMap = openMap
  return bounds
}

/** Undefined unless an item may start in just as many places as there are items. `read` tries one. */
function boundsOf(
  bytes: Buffer,
  {start, end, count}: Pick<Section, 'start' | 'end' | 'count'>,
  read: (input: Input) => Obstacle | undefined,
): number[] | undefined {
  if (count === 1) return [start, end]
  const input = new Input(bytes)
  const bounds = new Set([end])
  withoutStackTraces(() => {
    for (let at = end - 1; at >= start && bounds.size <= count + 1; at--) {
      const obstacle = read(input.reset(bytes, at, end))
      if (obstacle ? !obstacle.isMisfit : bounds.has(input.at)) bounds.add(at)
    }
  })
  return bounds.size === count + 1 && bounds.has(start) ? [...bounds].reverse() : undefined
}

/** Most attempts end in an error, whose stack trace would be most of their cost. */
function withoutStackTraces<T>(search: () => T): T {
  const {stackTraceLimit} = Error
  Error.stackTraceLimit = 0
  try {
    return search()
  } finally {
    Error.stackTraceLimit = stackTraceLimit
  }
}

function startsEntry({mayHold}: GroupBytes, records: KeyedRecords, input: Input): boolean {
  try {
    const key = records.heapKey(input)
    return key !== undefined && mayHold(key)
  } catch (error) {
    return !obstacleOf(error).isMisfit
  }
}

function pass(records: KeyedRecords, count: number, input: Input): Obstacle | undefined {
  try {
    for (let left = count; left > 0;) {
      const start = input.at
      if (records.readHeapEntry(input, false)) left--
      if (input.at === start || (records.openMap?.pairsLeft ?? 0) > input.remaining) throw new Malformed('has no entry')
    }
    return undefined
  } catch (error) {
    records.openMap = undefined
    return obstacleOf(error)
  }
}

function obstacleOf(error: unknown): Obstacle {
  if (error instanceof Opaque) return {what: error.message, isMisfit: error instanceof Unread && error.isMisfit}
  if (error instanceof Malformed) return NO_FIT
  throw error
}
