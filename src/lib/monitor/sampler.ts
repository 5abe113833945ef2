import {LagMeter} from '../broker/lag.js'
import type {Broker} from '../model/changelog.js'
import type {Context} from '../model/context.js'
import {StatectlError, survivable} from '../model/errors.js'
import {Memo} from '../model/memo.js'
import {sum} from '../model/quantities.js'
import {tableName} from '../model/table.js'
import type {Access} from '../operations/open/access.js'
import {checkBroker, checkLocation} from './checks.js'
import {failureOf, type Look, lookAt, samplesWithLag} from './observe.js'
import type {Rates, Sample, TableSample} from './sample.js'
import type {Thresholds} from './thresholds.js'

// Engines flush in bursts, so a rate between two neighbouring samples would mostly be zero.
const RATE_WINDOW_MS = 60_000

interface Reading {
  readonly time: number
  readonly bytes: number
  readonly offset: number | undefined
}

/** Looks at locations again and again. It holds no file open between samples, and takes no lock. */
export class Sampler {
  private readonly memo = new Memo()
  private readonly meter: LagMeter | undefined
  private readings = new Map<string, Reading[]>()

  constructor(
    private readonly addresses: readonly string[],
    private readonly access: Access & {readonly broker?: Broker},
    private readonly thresholds: Thresholds,
    private readonly clock: () => number = Date.now,
  ) {
    this.meter = access.broker && new LagMeter(access.broker)
  }

  /** A location or table that cannot be read carries its error, and the rest go on. */
  async sample(): Promise<Sample> {
    this.memo.nextRound()
    const time = this.clock()
    const earlier = this.readings
    this.readings = new Map()
    const looks: Look[] = []
    for (const address of new Set(this.addresses)) {
      const {sample: seen, ...rest} = await lookAt(address, {...this.access, memo: this.memo})
      const tables = seen.tables.map((table) => {
        const name = `${address}\0${tableName(table)}`
        return table.error ? table : {...table, ...this.ratesOf(name, table, time, earlier.get(name))}
      })
      looks.push({sample: {...seen, tables}, ...rest})
    }
    const {locations, broker} = await this.addLag(looks)
    const findings = locations.flatMap((sample, index) =>
      checkLocation({...looks[index], sample}, this.thresholds, time),
    )
    return {time, locations, broker, findings: [...checkBroker(broker), ...findings]}
  }

  private async addLag(looks: readonly Look[]): Promise<Pick<Sample, 'locations' | 'broker'>> {
    const locations = looks.map(({sample}) => sample)
    try {
      return this.meter ? {locations: await samplesWithLag(looks, this.meter), broker: {}} : {locations}
    } catch (error) {
      return {locations, broker: {error: failureOf(survivable(error))}}
    }
  }

  private ratesOf(name: string, {diskBytes, offsets}: TableSample, time: number, earlier: Reading[] = []): Rates {
    const isKnown = offsets.length > 0 && offsets.every(({offset}) => offset >= 0)
    const now = {time, bytes: diskBytes, offset: isKnown ? sum(offsets, ({offset}) => Number(offset)) : undefined}
    const recent = earlier.filter(
      (reading, index) => index === earlier.length - 1 || reading.time >= time - RATE_WINDOW_MS,
    )
    this.readings.set(name, [...recent, now])
    const rate = (figure: 'bytes' | 'offset'): number | undefined => {
      const then = recent.find((reading) => reading[figure] !== undefined && reading.time < time)
      return then && now[figure] !== undefined ? ((now[figure] - then[figure]!) * 1000) / (time - then.time) : undefined
    }
    return {bytesPerSecond: rate('bytes'), offsetsPerSecond: rate('offset')}
  }
}

/** For output that has no place for warnings, or that a program reads. */
export function warnOfRunning({locations}: Sample, context: Context): void {
  const running = locations.filter(({tables}) => tables.some((table) => table.running))
  for (const warning of running.flatMap(({warnings}) => warnings)) context.warn(warning)
}

/** A broker that failed, and the locations that could not be opened at all. */
export function failuresOf({locations, broker = {}}: Sample): StatectlError[] {
  return [broker, ...locations].flatMap(({error}) => (error ? new StatectlError(error.code, error.message, error) : []))
}
