import {usage} from '../model/errors.js'
import type {Kind} from '../model/table.js'

/** Durations are in milliseconds. */
export type ExpirySettings = {
  /** An entry lives this long after it was last written. Reads do not renew it. */
  readonly ttl?: number
  /** How often a store that is not being written removes expired entries from the disk. */
  readonly cleanupInterval?: number
  /** Beyond this many, the entries written longest ago are evicted. */
  readonly maxEntries?: number
}

/** What a store remembers of how it was set up. */
export type StoreSettings = ExpirySettings & {
  /** How far behind stream time versions, windows or sessions are kept. Absent: for ever. */
  readonly retention?: number
  readonly windowSize?: number
  readonly retainDuplicates?: boolean
}

const MINUTE = 60_000
const HOUR = 60 * MINUTE
const DEFAULT_CLEANUP_INTERVAL = 5 * MINUTE

export const PRESETS = {
  default: {ttl: 24 * HOUR, cleanupInterval: 5 * MINUTE},
  'high-performance': {ttl: HOUR, cleanupInterval: MINUTE, maxEntries: 10_000},
  session: {ttl: 30 * MINUTE, cleanupInterval: 5 * MINUTE, maxEntries: 1000},
  'short-lived': {ttl: 5 * MINUTE, cleanupInterval: MINUTE / 2, maxEntries: 100},
  'long-lived': {ttl: 7 * 24 * HOUR, cleanupInterval: HOUR, maxEntries: 100_000},
} as const satisfies Record<string, ExpirySettings>

export type Preset = keyof typeof PRESETS

const EXPIRING: readonly Kind[] = ['key-value', 'timestamped']

const RULES: Record<keyof StoreSettings, {label: string; kinds: readonly Kind[]; least?: number}> = {
  ttl: {label: 'TTL', kinds: EXPIRING, least: 1},
  cleanupInterval: {label: 'cleanup interval', kinds: EXPIRING, least: 1},
  maxEntries: {label: 'maximum number of entries', kinds: EXPIRING, least: 1},
  retention: {label: 'retention', kinds: ['versioned', 'window', 'session'], least: 0},
  windowSize: {label: 'window size', kinds: ['window'], least: 0},
  retainDuplicates: {label: 'setting for duplicates', kinds: ['window']},
}

export const SETTING_NAMES = Object.keys(RULES) as (keyof StoreSettings)[]

/** The settings that are given, in a fixed order, without any other field. */
export function pickSettings(source: StoreSettings): StoreSettings {
  return Object.fromEntries(SETTING_NAMES.flatMap((name) => (source[name] === undefined ? [] : [[name, source[name]]])))
}

/** A preset fills in what the other settings leave open. Its name may also be spelled with `_`. */
export function withPreset(settings: StoreSettings, preset: string | undefined): StoreSettings {
  if (preset === undefined) return pickSettings(settings)
  const name = preset.replaceAll('_', '-')
  if (!Object.hasOwn(PRESETS, name)) {
    throw usage(`There is no preset "${preset}"`, `The presets are ${Object.keys(PRESETS).join(', ')}.`)
  }
  const base = PRESETS[name as Preset]
  const cleanupInterval = Math.min(base.cleanupInterval, settings.ttl ?? Infinity)
  return pickSettings({...base, cleanupInterval, ...pickSettings(settings)})
}

export function checkSettings(kind: Kind, settings: StoreSettings): void {
  for (const name of SETTING_NAMES) {
    const value = settings[name]
    const {label, kinds, least} = RULES[name]
    if (value === undefined) continue
    if (!kinds.includes(kind)) throw usage(`A ${kind} store has no ${label}`, `That is for: ${kinds.join(', ')}.`)
    if (least === undefined ? typeof value === 'boolean' : Number.isSafeInteger(value) && Number(value) >= least)
      continue
    const wanted = least === undefined ? 'true or false' : `a whole number of at least ${least}`
    throw usage(`The ${label} must be ${wanted}, not ${String(value)}`)
  }
  const {ttl, cleanupInterval, retention, windowSize} = settings
  if (retention === 0 && kind !== 'versioned') throw usage(`With no retention, a ${kind} store would keep nothing`)
  if (cleanupInterval !== undefined && ttl === undefined) throw usage('A cleanup interval needs a TTL')
  if ((cleanupInterval ?? 0) > (ttl ?? 0)) throw usage('The cleanup interval must not be longer than the TTL')
  if ((windowSize ?? 0) > (retention ?? Infinity)) throw usage('The retention must not be shorter than the window size')
}

/** Undefined for a store with no TTL. */
export function cleanupIntervalOf({ttl, cleanupInterval}: StoreSettings): number | undefined {
  return ttl && (cleanupInterval ?? Math.min(ttl, DEFAULT_CLEANUP_INTERVAL))
}
