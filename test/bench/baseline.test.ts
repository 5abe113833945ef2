import {describe, expect, it} from 'vitest'
import {compareWithBaseline, parseBaseline, readBaseline} from '../../src/lib/bench/baseline.js'
import {fixture} from '../support/files.js'
import {reportOf, result} from './reports.js'

function compare(before, after, threshold = 10) {
  const warnings: string[] = []
  const baseline = parseBaseline(Buffer.from(`\ufeff${JSON.stringify(before)}`, 'utf16le'), 'old.json')
  return {...compareWithBaseline(after, baseline, threshold, {warn: (text) => warnings.push(text)}), warnings}
}

const withFigures = (figures = {}) => reportOf([result('mmap', 'get', figures)])

describe('a baseline', () => {
  it.each([
    [80_000, 2, 'regression'],
    [92_000, 2, 'within threshold'],
    [80_000, 30, 'within noise'],
    [130_000, 2, 'improvement'],
  ])('of 100,000 ±2%% a second calls %i ±%i%% "%s"', (opsPerSecond, margin, verdict) => {
    const {changes, regressed, warnings} = compare(
      withFigures(),
      withFigures({opsPerSecond, marginPercent: {opsPerSecond: margin}}),
    )
    expect(changes[0]).toMatchObject({figure: 'opsPerSecond', verdict, changePercent: opsPerSecond / 1000 - 100})
    expect(regressed).toBe(verdict === 'regression')
    expect(warnings).toEqual([])
  })

  it('sees a worse tail at the same throughput, unless the threshold allows it', () => {
    const slower = withFigures({latencyNs: {p50: 1000, p99: 15_000}})
    expect(compare(withFigures(), slower).changes.filter(({verdict}) => verdict === 'regression')).toMatchObject([
      {figure: 'p99', before: 10_000, after: 15_000, changePercent: 50, noisePercent: 5},
    ])
    expect(compare(withFigures(), slower, 60).regressed).toBe(false)
  })

  it('warns of other settings, another machine and results that it lacks', () => {
    const {settings, machine} = withFigures()
    const now = reportOf([result('sqlite', 'get')], {
      settings: {...settings, sync: true, rate: 50},
      machine: {...machine, cores: 8, memoryBytes: machine.memoryBytes - 4096},
    })
    expect(compare(withFigures(), now).warnings).toEqual([
      'The baseline was made with other settings: sync was false, is true; rate was unset, is 50.',
      'The baseline was made on another machine: cores was 2, is 8.',
      'The baseline has no result for get on sqlite.',
    ])
  })

  it.each([
    ['', 'BAD_INPUT', 'is empty'],
    ['[]', 'BAD_INPUT', 'no "results"'],
    ['{"results":[{"backend":"mmap","workload":"get","latencyNs":{}}]}', 'BAD_INPUT', 'result 1 lacks'],
    ['{"formatVersion":2,"results":[]}', 'UNSUPPORTED', 'report format 2'],
  ])('refuses %j', (text, code, words) => {
    expect(() => parseBaseline(Buffer.from(text), 'old.json')).toThrow(
      expect.objectContaining({code, message: expect.stringContaining(words)}),
    )
  })

  it('opens a report of format 1', async () => {
    const {results} = await readBaseline(fixture('bench', 'report-v1.json'))
    expect(results).toMatchObject([{backend: 'memory', workload: 'get'}])
  })
})
