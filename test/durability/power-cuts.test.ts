import {it} from 'vitest'
import {sweepPowerCuts} from './power-cut.js'
import {SCENARIOS} from './scenarios.js'

// Every scenario, with a second run after each cut, is in test/interop/power-cuts.test.ts.
it
  .runIf(process.platform === 'linux')
  .each([
    'migrate of Kafka Streams',
    'compact of a store',
    'restore of a store',
    'a first checkpoint',
    'prune',
    'import to a new location',
    'export over a file',
  ] as const)('a power cut leaves the old or the new: %s', (name) => sweepPowerCuts(SCENARIOS[name], {reruns: false}))
