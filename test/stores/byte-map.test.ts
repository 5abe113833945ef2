import {expect, it} from 'vitest'
import {ByteMap} from '../../src/backends/byte-map.js'

it('answers as a Map does, through growth, deletes and compactions', () => {
  const [map, model] = [new ByteMap(), new Map<string, string | null>()]
  const text = (value: Buffer | null | undefined) => value && value.toString()
  let seed = 1
  const below = (bound: number) => (seed = (seed * 48_271) % 2_147_483_647) % bound
  const wrong = []
  for (let step = 0; step < 30_000; step++) {
    const key = String(below(step < 20_000 ? 1500 : 20)).repeat(below(3))
    const value = below(20) === 0 ? null : `${step} `.repeat(below(5000) === 0 ? 300_000 : below(9) ** 3)
    const [expected, action] = [model.get(key), below(4)]
    if (action === 0) model.delete(key)
    else if (action > 1) model.set(key, value)
    const bytes = Buffer.from(key)
    const found =
      action === 0
        ? map.delete(bytes)
        : action === 1
          ? map.get(bytes)
          : map.set(bytes, value === null ? null : Buffer.from(value))
    if (text(found) !== expected) wrong.push(step)
    if (action === 1) found?.fill(0)
  }
  expect(wrong).toEqual([])
  expect(new Map(Array.from(map.entries(), ({key, value}) => [key.toString(), text(value)]))).toEqual(model)
})
