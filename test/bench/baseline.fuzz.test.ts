import {it} from 'vitest'
import {compareWithBaseline, parseBaseline} from '../../src/lib/bench/baseline.js'
import {benchView} from '../../src/lib/ui/views/bench/results.js'
import {fuzzBytes} from '../support/fuzz.js'
import {reportOf, result} from './reports.js'

it('a changed baseline is compared, or refused by name', async () => {
  const report = reportOf([result('mmap', 'get')])
  const compare = (bytes: Buffer) => {
    const comparison = compareWithBaseline(report, parseBaseline(bytes, 'old.json'), 10, {warn() {}})
    benchView({...report, comparison}, false, 80)
    return comparison.changes.map(({figure, changePercent}) => `${figure} ${changePercent}`)
  }
  const expected = ['opsPerSecond 0', 'p50 0', 'p99 0']
  await fuzzBytes(Buffer.from(JSON.stringify(report)), 500, compare, {expected})
})
