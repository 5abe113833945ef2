import {Bench, type FnReturnedObject} from 'tinybench'
import {sum} from '../model/quantities.js'
import {clockCost, type Clock} from './clock.js'
import {Latencies} from './latency.js'
import {fixedRate, flatOut, type Pace} from './pace.js'
import type {Measurement} from './report.js'

/** One operation, with its keys and values already made. Only `run` is timed. */
export interface Operation<Outcome = unknown> {
  readonly name: string
  run(): Outcome | Promise<Outcome>
  /** Throws if the outcome is not what was written. */
  check?(outcome: Outcome): void
}

export interface OperationSource {
  next(): Operation | Promise<Operation>
  /** True while writes await their commit. A round tries not to end then, so that each pays for its own. */
  readonly uncommitted?: boolean
}

export interface MeasureOptions {
  readonly clock: Clock
  readonly durationMs: number
  readonly rate?: number
  /** Called between rounds, with the share of the run that is done. */
  readonly onRound?: (share: number) => void | Promise<void>
}

const ROUNDS = 20
const FEWEST_ROUNDS = 3
const WARM_UP_SHARE = 0.25
const LONGEST_ROUND = 3

interface Round {
  readonly spentNs: number
  readonly p50: number
  readonly p99: number
}

/** tinybench warms up, runs rounds and works out the margin of error. Each operation goes into the histogram alone. */
export async function measure(source: OperationSource, options: MeasureOptions): Promise<Measurement> {
  const {clock, durationMs} = options
  const clockNs = clockCost(clock)
  const startedAt = clock.now()
  let run = new Run(source, options)
  const bench = new Bench({
    time: durationMs,
    iterations: FEWEST_ROUNDS,
    warmupTime: durationMs * WARM_UP_SHARE,
    warmupIterations: 1,
    throws: true,
    now: () => clock.now() / 1e6,
    setup: () => void (run = new Run(source, options)),
  })
  const afterEach = (): void | Promise<void> =>
    options.onRound?.(Math.min((clock.now() - startedAt) / 1e6 / (durationMs * (1 + WARM_UP_SHARE)), 1))
  const [{result}] = await bench.add('round', () => run.round(), {async: true, afterEach}).run()
  if (result.state !== 'completed') throw new Error(`The benchmark ended as ${result.state}`)

  const {rounds, latencies, mix} = run
  const marginOf = (figure: 'p50' | 'p99'): number =>
    hundredths(relativeError(rounds.map((round) => round[figure])) * result.throughput.critical * 100)
  return {
    opsPerSecond: hundredths((latencies.count * 1e9) / sum(rounds, ({spentNs}) => spentNs)),
    marginPercent: {opsPerSecond: hundredths(result.throughput.rme), p50: marginOf('p50'), p99: marginOf('p99')},
    operations: latencies.count,
    mix,
    clockNs,
    ...latencies.summary(),
  }
}

class Run {
  readonly latencies = new Latencies()
  readonly rounds: Round[] = []
  readonly mix: Record<string, number> = {}
  private readonly clock: Clock
  private readonly pace: Pace
  private readonly roundNs: number

  constructor(
    private readonly source: OperationSource,
    {clock, durationMs, rate}: MeasureOptions,
  ) {
    this.clock = clock
    this.pace = rate === undefined ? flatOut(clock) : fixedRate(clock, rate)
    this.roundNs = (durationMs * 1e6) / ROUNDS
  }

  async round(): Promise<FnReturnedObject> {
    const {source, clock, pace, mix} = this
    const ofRound = new Latencies()
    const startedAt = clock.now()
    let spentNs = 0
    let elapsed: number
    do {
      // Awaiting what is no promise would cost more than a fast lookup.
      let operation = source.next()
      if (operation instanceof Promise) operation = await operation
      const begunAt = pace.begin()
      let outcome = operation.run()
      if (outcome instanceof Promise) outcome = await outcome
      const endedAt = clock.now()

      spentNs += pace.end(begunAt, endedAt)
      this.latencies.record(endedAt - begunAt)
      ofRound.record(endedAt - begunAt)
      mix[operation.name] = (mix[operation.name] ?? 0) + 1
      operation.check?.(outcome)
      elapsed = endedAt - startedAt
    } while (elapsed < this.roundNs * (source.uncommitted ? LONGEST_ROUND : 1))

    spentNs = Math.max(spentNs, 1)
    this.rounds.push({spentNs, p50: ofRound.at(50), p99: ofRound.at(99)})
    return {overriddenDuration: spentNs / ofRound.count / 1e6, overriddenIterationCost: elapsed / 1e6}
  }
}

/** The standard error of the mean, as a share of the mean. */
function relativeError(samples: readonly number[]): number {
  const mean = sum(samples, (sample) => sample) / samples.length
  const variance = sum(samples, (sample) => (sample - mean) ** 2) / (samples.length - 1)
  return mean === 0 ? 0 : Math.sqrt(variance / samples.length) / mean
}

function hundredths(number: number): number {
  return Math.round(number * 100) / 100
}
