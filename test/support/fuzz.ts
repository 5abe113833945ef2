import {readFileSync, rmSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {isDeepStrictEqual} from 'node:util'
import {expect} from 'vitest'
import {toStatectlError} from '../../src/lib/model/errors.js'
import {filesBelow, scratchCopy} from './files.js'

// `npm run fuzz` multiplies the rounds and picks another seed.
const SCALE = Number(process.env.FUZZ_SCALE ?? 1)
const SEED = Number(process.env.FUZZ_SEED ?? 1)

const MOST_CPU_SECONDS = 5
const MOST_NEW_BYTES = 400 << 20
const EDGE_WORDS = ['7fffffff', 'ffffffff', '80000000', 'ffffff7f', '00000000', 'ffffffffffffffffff01', '00ffffff']
const JSON_VALUE = /(?<=[:,[]\s*)("(?:[^"\\]|\\.)*"(?!\s*:)|-?\d[\d.]*|true|false|null|\[[^[\]{}]*\])/g
const EDGE_VALUES = 'null true -1 0 0.5 4294967296 18446744073709551616 1e999 "" "../x" [] {} [null] [[]]'.split(' ')

/** Mulberry32: gives whole numbers below a bound. */
export function seededRandom(seed: number) {
  let state = seed
  return (bound: number) => {
    state = (state + 0x6d2b79f5) | 0
    let mixed = Math.imul(state ^ (state >>> 15), state | 1)
    mixed ^= mixed + Math.imul(mixed ^ (mixed >>> 7), mixed | 61)
    return Math.floor((((mixed ^ (mixed >>> 14)) >>> 0) / 2 ** 32) * bound)
  }
}

export function mutate(original: Buffer, random: (bound: number) => number): Buffer {
  const bytes = Buffer.from(original)
  // A changed byte seldom leaves JSON that parses, so half the changes to JSON replace one of its values.
  const text = /^[[{]\s*["{]/.test(original.toString('latin1', 0, 16)) ? original.toString('latin1') : ''
  const values = [...text.matchAll(JSON_VALUE)]
  if (values.length > 0 && random(2) === 0) {
    const {index, 0: value} = values[random(values.length)]
    const edge = EDGE_VALUES[random(EDGE_VALUES.length)]
    return Buffer.from(text.slice(0, index) + edge + text.slice(index + value.length), 'latin1')
  }
  // Headers and footers hold the lengths and counts, so a third of the changes go to each end.
  const edge = random(Math.min(bytes.length, 96))
  const at = [edge, Math.max(bytes.length - 1 - edge, 0), random(bytes.length)][random(3)]
  const run = 1 + random(16)
  const changes = [
    () => bytes.fill(bytes[at] ^ (1 << random(8)), at, Math.min(at + 1, bytes.length)),
    () => bytes.fill(random(256), at, Math.min(at + 1, bytes.length)),
    () => bytes.fill(random(256), at, Math.min(at + run, bytes.length)),
    () => (Buffer.from(EDGE_WORDS[random(EDGE_WORDS.length)], 'hex').copy(bytes, at), bytes),
    () => bytes.subarray(0, at),
    () => Buffer.concat([bytes.subarray(0, at), bytes.subarray(at + run)]),
    () => Buffer.concat([bytes.subarray(0, at + run), bytes.subarray(at)]),
  ]
  return changes[random(changes.length)]()
}

export interface Demands {
  /** What the unchanged input holds: a value for `toEqual`, or a function that asserts on the answer. */
  expected: unknown
  /** A checksum covers the input, or these files of it: a change must give the same answer, or a named error. */
  checksummed?: boolean | ((path: string) => boolean)
}

/**
 * Gives `read` the sample, for which it must return what is expected, and then changed copies. For those it must
 * answer or throw a named error, in bounded time and memory.
 */
export async function fuzzBytes(sample: Buffer, rounds: number, read: (bytes: Buffer) => unknown, demands: Demands) {
  const judge = await control(() => read(Buffer.from(sample)), demands)
  for (let round = 0; round < rounds * SCALE; round++) {
    const bytes = mutate(sample, seededRandom(SEED * 1_000_003 + round))
    await judge(round, '', () => read(bytes))
  }
}

/** As `fuzzBytes`, for a tree: each round changes or removes one of the files that `include` picks, in a copy. */
export async function fuzzFiles(
  directory: string,
  rounds: number,
  read: (copy: string) => unknown,
  {include = () => true, ...demands}: Demands & {include?: (path: string) => boolean},
) {
  const copy = scratchCopy(directory)
  const files = filesBelow(copy).filter(include)
  const judge = await control(() => read(copy), demands)
  for (let round = 0; round < rounds * SCALE; round++) {
    const random = seededRandom(SEED * 1_000_003 + round)
    const file = files[random(files.length)]
    const original = readFileSync(join(copy, file))
    if (random(20) === 0) rmSync(join(copy, file))
    else writeFileSync(join(copy, file), mutate(original, random))
    await judge(round, file, () => read(copy))
    writeFileSync(join(copy, file), original)
  }
}

/** Without a run on the unchanged input, a reader that refuses everything would pass. Returns the judge of a round. */
async function control(readUnchanged: () => unknown, {expected, checksummed = false}: Demands) {
  const right = await readUnchanged()
  expect(right, 'the answer for the unchanged input').toBeDefined()
  if (typeof expected === 'function') await expected(right)
  else expect(right, 'the answer for the unchanged input').toEqual(expected)

  return async (number: number, file: string, read: () => unknown) => {
    const round = `seed ${SEED}, round ${number}${file && `, ${file}`}`
    const [cpu, memory] = [process.cpuUsage(), process.memoryUsage.rss()]
    let answer = right
    try {
      answer = await read()
    } catch (cause) {
      if (toStatectlError(cause).code === 'INTERNAL') throw new Error(`${round}: not a named error`, {cause})
    }
    if (process.cpuUsage(cpu).user > MOST_CPU_SECONDS * 1e6) throw new Error(`${round}: took too long`)
    if (process.memoryUsage.rss() - memory > MOST_NEW_BYTES) throw new Error(`${round}: took too much memory`)
    const isCovered = typeof checksummed === 'function' ? checksummed(file) : checksummed
    if (isCovered && !isDeepStrictEqual(answer, right)) expect(answer, `${round}: a wrong answer`).toEqual(right)
  }
}
