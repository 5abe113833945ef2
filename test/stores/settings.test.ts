import {describe, expect, it} from 'vitest'
import {BACKENDS, newLocation} from './support.js'

describe.each(BACKENDS)('a changed TTL on %s', (backend) => {
  // Entries are written at 1000 and 1050, and the TTL changes at 1060.
  it.each([
    {from: 100, to: 500, ends: [1500, 1550]},
    {from: 500, to: 100, ends: [1100, 1150]},
    {from: 500, to: 20, ends: [1060, 1070]},
    {from: 20, to: 500, ends: [1060, 1550]},
    {from: undefined, to: 100, ends: [1160, 1160]},
    {from: Number.MAX_SAFE_INTEGER, to: 100, ends: [1160, 1160]},
  ])('from $from to $to ends them at $ends', ({from, to, ends}) => {
    let clock = 1000
    const state = newLocation(backend, {now: () => clock}).open()
    const store = state.keyValue('s', {ttl: from})
    store.put('a', '')
    clock = 1050
    store.put('b', '')
    // So that this commit cleans nothing up.
    clock = 1000
    store.flush()
    clock = 1060
    state.keyValue('s', {ttl: to})
    for (; clock <= 1560; clock += 5) {
      const live = ends.map((end) => clock < end)
      expect([store.contains('a'), store.contains('b')], `at ${clock}`).toEqual(live)
      expect(store.count()).toBe(live.filter(Boolean).length)
    }
  })
})
