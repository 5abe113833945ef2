import {Input, Malformed, Opaque} from '../binary/input.js'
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
    const unread = {state, count, start, obstacle: obstacle ?? {what: 'Kryo value', isMisfit: true}}
    const layouts: Section[][] = []
    // Classes that do not fit may have led the reading past the true end.
    const first = rest.length === 0 ? bytes.length : start + count
    for (let next = first; next <= bytes.length && stepsLeft-- > 0; next++) {
      for (const after of from(next, rest, true)) layouts.push([{...unread, end: next}, ...after])
      if (layouts.length > MOST_LAYOUTS) stepsLeft = 0
    }
    return layouts
  }

  const layouts = from(0, expected, false)
  return stepsLeft > 0 ? layouts : []
}

/** Where each entry of a section with an obstacle starts. Undefined unless just as many places fit as it has entries. */
export function entryStartsOf(group: GroupBytes, {state, count, start, end, obstacle}: Section): number[] | undefined {
  if (count === 1) return [start]
  const records = group.states[state]
  const input = new Input(group.bytes)
  const starts = new Set([end])
  for (let at = end - 1; at >= start && starts.size <= count + 1; at--) {
    if (!startsEntry(group, records, input.reset(group.bytes, at, end))) continue
    const stop = pass(records, 1, input.reset(group.bytes, at, end))
    if (obstacle?.isMisfit || (stop ? !stop.isMisfit : starts.has(input.at))) starts.add(at)
  }
  return starts.size === count + 1 && starts.has(start) ? [...starts].slice(1).reverse() : undefined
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
      if (input.at === start) throw new Malformed('has entries of no length')
    }
    return undefined
  } catch (error) {
    records.openMap = undefined
    return obstacleOf(error)
  }
}

function obstacleOf(error: unknown): Obstacle {
  if (error instanceof Opaque) return {what: error.message, isMisfit: error instanceof Unread && error.isMisfit}
  if (error instanceof Malformed) return {what: 'Kryo value', isMisfit: true}
  throw error
}
