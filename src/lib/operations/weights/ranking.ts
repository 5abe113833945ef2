import {compareText} from '../../model/collections.js'

export type Weight = {records: number; bytes: number}

/** Sums by name in bounded memory. Plain data, which can go to another thread. */
export interface Ranking {
  readonly weights: Map<string, Weight>
  nameBytes: number
  /** Light names were forgotten to make room, so the sum of one that came back is short. */
  hasForgotten: boolean
}

const MOST_NAMES = 1 << 16
const MOST_NAME_BYTES = 8 << 20
/** What a record counts for beside its bytes, when choosing what to forget. */
const RECORD_BYTES = 64

export function newRanking(): Ranking {
  return {weights: new Map(), nameBytes: 0, hasForgotten: false}
}

export function addWeight(ranking: Ranking, name: string, records: number, bytes: number): void {
  const known = ranking.weights.get(name)
  if (known) {
    known.records += records
    known.bytes += bytes
    return
  }
  ranking.weights.set(name, {records, bytes})
  ranking.nameBytes += name.length
  if (ranking.weights.size > MOST_NAMES || ranking.nameBytes > MOST_NAME_BYTES) forgetLightest(ranking)
}

export function mergeRanking(ranking: Ranking, other: Ranking): void {
  for (const [name, {records, bytes}] of other.weights) addWeight(ranking, name, records, bytes)
  ranking.hasForgotten ||= other.hasForgotten
}

/** The first few by bytes and the first few by records, with the most bytes first. */
export function heaviest<Item extends Weight>(items: readonly Item[], count: number): Item[] {
  const byBytes = items.toSorted((a, b) => b.bytes - a.bytes || b.records - a.records)
  const byRecords = byBytes.filter(({records}) => records > 1).sort((a, b) => b.records - a.records)
  const chosen = new Set([...byBytes.slice(0, count), ...byRecords.slice(0, count)])
  return byBytes.filter((item) => chosen.has(item))
}

/** In order of name, which settles ties. */
export function namedWeights({weights}: Ranking): (Weight & {name: string})[] {
  return [...weights].map(([name, weight]) => ({name, ...weight})).sort((a, b) => compareText(a.name, b.name))
}

/** Keeps a quarter. */
function forgetLightest(ranking: Ranking): void {
  const {weights} = ranking
  const sizeOf = ({records, bytes}: Weight): number => Math.abs(bytes) + RECORD_BYTES * Math.abs(records)
  const sizes = Float64Array.from(weights.values(), sizeOf).sort()
  const least = sizes[sizes.length - Math.ceil(sizes.length / 4)]
  let tiesToKeep = sizes.lastIndexOf(least) + 1 - (sizes.length - Math.ceil(sizes.length / 4))
  for (const [name, weight] of weights) {
    if (sizeOf(weight) > least || (sizeOf(weight) === least && tiesToKeep-- > 0)) continue
    weights.delete(name)
    ranking.nameBytes -= name.length
    ranking.hasForgotten = true
  }
}
