import {messageOf, StatectlError} from '../model/errors.js'
import {parseDuration} from '../bytes/times.js'
import type {ConfigFile} from '../operations/config-file.js'

/** As the config file spells them: durations as text, the rest as numbers. */
const DEFAULTS = {
  staleTaskAfter: '7d',
  staleCheckpointAfter: '1d',
  unreferencedAfter: '1d',
  tombstoneShare: 0.5,
  skewRatio: 3,
  freeDiskShare: 0.05,
  /** Smaller stores are judged neither for tombstones nor for skew. */
  minStoreBytes: 1 << 20,
  foreignBytes: 1 << 20,
}

/** Durations are in milliseconds. */
export type Thresholds = Readonly<Record<keyof typeof DEFAULTS, number>>

export function thresholdsOf({thresholds = {}, path}: ConfigFile): Thresholds {
  const entries = Object.entries<unknown>({...DEFAULTS, ...thresholds}).map(([name, value]) => {
    try {
      return [name, readThreshold(name, value)]
    } catch (cause) {
      const hint = `The thresholds, with their defaults: ${JSON.stringify(DEFAULTS)}`
      throw new StatectlError('BAD_INPUT', `${path}: thresholds.${name}: ${messageOf(cause)}`, {hint, cause})
    }
  })
  return Object.fromEntries(entries) as Thresholds
}

function readThreshold(name: string, value: unknown): number {
  if (!Object.hasOwn(DEFAULTS, name)) throw new Error('there is no such threshold')
  if (typeof DEFAULTS[name as keyof Thresholds] === 'string') return parseDuration(String(value))
  const most = name.endsWith('Share') ? 1 : Infinity
  if (typeof value === 'number' && value >= 0 && value <= most) return value
  throw new Error(most === 1 ? 'must be a number from 0 to 1' : 'must be a number that is not negative')
}
