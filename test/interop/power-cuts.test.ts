import {describe, it} from 'vitest'
import {sweepPowerCuts} from '../durability/power-cut.js'
import {SCENARIOS, WITHOUT_EXCHANGE} from '../durability/scenarios.js'

describe('a power cut leaves the old or the new, and a second run finishes', () => {
  it.each(Object.entries(SCENARIOS))('%s', (_, scenario) => sweepPowerCuts(scenario, {reruns: true}))
  it.each(WITHOUT_EXCHANGE)('%s, with no atomic exchange', (_, scenario) => sweepPowerCuts(scenario, {reruns: true}))
})
