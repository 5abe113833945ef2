import type {Distribution} from './settings.js'

/** From 0 up to but not including 1. */
export type Random = () => number

/** Picks the index of a key. `count` grows as a workload inserts, which only 'latest' follows. */
export type KeyChooser = (count: number) => number

const ZIPF_CONSTANT = 0.99
const EXACT_ZETA_TERMS = 10_000

/** Spreads the bits of a 32-bit number, with MurmurHash3's finaliser. */
export function scramble(number: number): number {
  let mixed = Math.imul(number ^ (number >>> 16), 0x85ebca6b)
  mixed = Math.imul(mixed ^ (mixed >>> 13), 0xc2b2ae35)
  return (mixed ^ (mixed >>> 16)) >>> 0
}

export function seededRandom(seed: number): Random {
  let state = scramble(seed)
  return () => scramble((state = (state + 0x9e3779b9) | 0)) / 2 ** 32
}

export function keyChooser(distribution: Distribution, keys: number, random: Random): KeyChooser {
  if (distribution === 'uniform') return () => Math.floor(random() * keys)
  let turn = 0
  if (distribution === 'sequential') return () => turn++ % keys
  const nextRank = zipfianRanks(keys, random)
  if (distribution === 'latest') return (count) => count - 1 - nextRank()
  // Hot keys that were neighbours would share a page, and flatter every tree.
  const scatter = permutation(keys)
  return () => scatter(nextRank())
}

/** Maps 0 to `count` - 1 onto itself, so that neighbours land far apart. */
export function permutation(count: number): (index: number) => number {
  // The cap keeps the product exact in a double.
  let stride = Math.ceil(Math.min(count * 0.618, 2 ** 21))
  while (greatestCommonDivisor(stride, count) !== 1) stride++
  return (index) => (index * stride) % count
}

/** The method of Gray et al. (SIGMOD 1994), which YCSB uses too. Rank 0 is the most likely. */
function zipfianRanks(count: number, random: Random): () => number {
  const total = zeta(count)
  const firstTwo = zeta(2)
  const eta = (1 - (2 / count) ** (1 - ZIPF_CONSTANT)) / (1 - firstTwo / total)
  return () => {
    const draw = random()
    if (draw * total < 1) return 0
    if (draw * total < firstTwo) return 1
    return Math.min(Math.floor(count * (eta * draw - eta + 1) ** (1 / (1 - ZIPF_CONSTANT))), count - 1)
  }
}

/** The sum of 1 / rank ^ 0.99. Past the first terms an integral is as good, and takes no time. */
function zeta(count: number): number {
  const exact = Math.min(count, EXACT_ZETA_TERMS)
  let total = 0
  for (let rank = 1; rank <= exact; rank++) total += rank ** -ZIPF_CONSTANT
  const power = 1 - ZIPF_CONSTANT
  return total + ((count + 0.5) ** power - (exact + 0.5) ** power) / power
}

function greatestCommonDivisor(a: number, b: number): number {
  return b === 0 ? a : greatestCommonDivisor(b, a % b)
}
