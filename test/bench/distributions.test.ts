import {describe, expect, it} from 'vitest'
import {generatedDataset, packedDataset} from '../../src/lib/bench/dataset.js'
import {keyChooser, permutation, seededRandom} from '../../src/lib/bench/distributions.js'

const DRAWS = 100_000

function draw(distribution, keys, count = keys, seed = 1) {
  const choose = keyChooser(distribution, keys, seededRandom(seed))
  return Array.from({length: DRAWS}, () => choose(count))
}

function sharesOf(indexes) {
  const shares = new Map()
  for (const index of indexes) shares.set(index, (shares.get(index) ?? 0) + 1 / indexes.length)
  return [...shares].sort(([, a], [, b]) => b - a)
}

/** Zipf's law, summed term by term. */
function shareOfHottest(hottest, keys) {
  let [top, total] = [0, 0]
  for (let rank = 1; rank <= keys; rank++) {
    total += rank ** -0.99
    if (rank === hottest) top = total
  }
  return top / total
}

describe('key distributions', () => {
  it('uniform gives each key the same share', () => {
    const shares = sharesOf(draw('uniform', 20))
    expect(shares).toHaveLength(20)
    for (const [, share] of shares) expect(share).toBeCloseTo(0.05, 2)
  })

  it.each([1000, 1_000_000])('zipfian follows the law with constant 0.99 over %i keys', (keys) => {
    const shares = sharesOf(draw('zipfian', keys))
    for (const hottest of [1, 2, 10, 100]) {
      const share = shares.slice(0, hottest).reduce((total, [, one]) => total + one, 0)
      expect(Math.abs(share - shareOfHottest(hottest, keys))).toBeLessThan(hottest > 2 ? 0.02 : 0.004)
    }
    expect(Math.abs(shares[0][0] - shares[1][0])).toBeGreaterThan(keys / 10)
  })

  it('latest makes the newest key the hottest', () => {
    const hottest = sharesOf(draw('latest', 1000, 1500)).slice(0, 3)
    expect(hottest.map(([index]) => index)).toEqual([1499, 1498, 1497])
  })

  it('sequential goes round in order', () => {
    expect(draw('sequential', 3).slice(0, 5)).toEqual([0, 1, 2, 0, 1])
  })

  it.each([1, 2, 3, 10])('stays within %i keys', (keys) => {
    for (const distribution of ['uniform', 'zipfian', 'latest']) {
      expect([...new Set(draw(distribution, keys))].sort()).toEqual([...Array(keys).keys()])
    }
  })

  it('repeats for a seed, and differs between seeds', () => {
    const first = (seed) => draw('zipfian', 1000, 1000, seed).slice(0, 50)
    expect(first(7)).toEqual(first(7))
    expect(first(7)).not.toEqual(first(8))
  })

  it('a permutation reaches every index', () => {
    for (const count of [1, 2, 30, 1024]) {
      expect(new Set([...Array(count).keys()].map(permutation(count))).size).toBe(count)
    }
  })
})

describe('datasets', () => {
  const real = packedDataset({
    keys: Buffer.from('aa\0b'),
    keyOffsets: Uint32Array.of(0, 0, 1, 3, 4),
    values: Buffer.from('onetwothreefour'),
    valueOffsets: Uint32Array.of(0, 3, 6, 11, 15),
  })
  const generated = generatedDataset({keys: 300, keySize: 4, valueSize: 20, seed: 1})

  it.each([real, generated])('has ascending keys, absent keys and distinct versions', (dataset) => {
    const keys = Array.from({length: dataset.count + 300}, (_, index) => dataset.key(index).toString('hex'))
    expect([...new Set(keys)].sort()).toEqual(keys)
    for (let index = 0; index < dataset.count; index++) {
      expect(keys).not.toContain(dataset.absentKey(index).toString('hex'))
      expect(dataset.value(index, 1)).not.toEqual(dataset.value(index, 2))
    }
  })

  it('keeps real values as they are, and generates the sizes asked for', () => {
    expect(real.value(2, 0).toString()).toBe('three')
    expect([generated.key(299).length, generated.value(299, 5).length]).toEqual([4, 20])
  })
})
