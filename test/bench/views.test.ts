import {describe, expect, it} from 'vitest'
import {compareWithBaseline} from '../../src/lib/bench/baseline.js'
import {latencyPlot} from '../../src/lib/ui/views/bench/plot.js'
import {benchView} from '../../src/lib/ui/views/bench/results.js'
import {reportOf, result} from './reports.js'

const fast = {opsPerSecond: 2_345_678, latencyNs: {p50: 420, p99: 10_000, p999: 900_000, max: 3e9}}
const words = (text) => text.split('\n').map((line) => line.trim().replace(/ +/g, ' '))

describe('the bench views', () => {
  it('mark the best of each row, and both of a tie', () => {
    const lines = words(benchView(reportOf([result('memory', 'get', fast), result('mmap', 'get')]), false, 80))
    expect(lines.slice(0, 6)).toEqual([
      'WORKLOAD MEMORY MMAP',
      'get ops/s 2,350,000 ±2.0%* 100,000 ±2.0%',
      'p50 420 ns* 1 µs',
      'p99 10 µs* 10 µs*',
      'p99.9 900 µs 100 µs*',
      'max 3 s 2.5 ms*',
    ])
    expect(lines).toContain('Writes committed every 2,000 operations, not synced to disk')
    expect(lines).toContain('Clock reading it costs 40 ns, which every latency includes')
  })

  it.each([60, 80])('fit %i columns with five backends, histograms and a comparison', (width) => {
    const backends = ['memory', 'mmap', 'sqlite', 'rocksdb', './my-backend.js']
    const report = reportOf(backends.map((backend) => result(backend, 'tumbling-window', fast)))
    const comparison = compareWithBaseline(report, report as never, 10, {warn() {}})
    const text = benchView({...report, comparison}, true, width)
    expect(Math.max(...text.split('\n').map((line) => line.length))).toBeLessThanOrEqual(width)
    expect(text.match(/2,350,000 ±/g)).toHaveLength(5)
  })

  it('draw a histogram for a single workload', () => {
    const lines = words(benchView(reportOf([result('mmap', 'get')]), undefined, 80))
    expect(lines).toContain(`< 1 µs 75% ${'█'.repeat(30)}`)
    expect(lines).toContain(`< 2 µs 25% ${'█'.repeat(10)}`)
  })

  it('plot tenfold steps evenly on both scales, and escape names', () => {
    const svg = latencyPlot(reportOf([result('./a<b>&.js', 'get')]))
    const [first, middle, last] = /points="([^"]+)"/
      .exec(svg)![1]
      .split(' ')
      .map((point) => point.split(',').map(Number))
    expect(middle).toEqual([(first[0] + last[0]) / 2, (first[1] + last[1]) / 2])
    expect(last[1]).toBeLessThan(first[1])
    expect(svg).toContain('./a&#60;b&#62;&#38;.js')
  })
})
