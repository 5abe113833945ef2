import {EMPTY} from '../../../model/bytes.js'
import {refused, type StatectlError} from '../../../model/errors.js'
import {plural} from '../../../model/quantities.js'
import {attempt, Input} from '../binary/input.js'
import {keyGroupOf} from '../binary/murmur.js'
import type {ClassPath} from '../classes/class-path.js'
import {decoderOf} from '../types/decoders.js'
import {describeType} from '../types/describe.js'
import type {DataType} from '../types/model.js'
import type {Entries} from './entries.js'
import {hashersOf, hasKnownHash, type Hasher} from './hashes.js'

/** The new group of the key that starts at `start`, and is in `group` now. */
export type Regroup = (group: number, keys: Buffer, start: number, end: number) => number

export interface Regrouping {
  readonly name: string
  readonly before: number
  readonly after: number
  readonly classes: ClassPath
}

interface Sample {
  readonly key: Buffer
  readonly group: number
}

const SAMPLED_KEYS = 256
/** In bits: how much less likely than not a wrong guess must be to fit every key. SQL's own hash is nearly certain. */
const PROOF = {guess: 12, sql: 6}
export const TIMER_KEY_START = 8

class Enough extends Error {}

/** Flink does not check that keys are in the right group, so a hash is used only if it puts every key where it is now. */
export async function regrouperOf(sources: readonly Entries[], job: Regrouping): Promise<Regroup> {
  const {name, before, after} = job
  const type = sources.flatMap(({header}) => header.schemas).at(0)?.key
  if (!type || before % after === 0) return (group) => group % after
  const unproved = (reason: string): StatectlError =>
    refused(
      `The keys of ${name}, of the type ${describeType(type, true)}, cannot be put in new groups: ${reason}`,
      `A maximum parallelism that divides ${before} needs no hash. Else drop the operator, or give the job's jar with --jar if the class has many fields or goes through Kryo.`,
    )
  const input = new Input(EMPTY)
  const groupBy = (hasher: Hasher, {key}: Sample): number | undefined =>
    attempt(() => keyGroupOf(hasher(input.reset(key, 0, key.length)), before))
  const samples = hasKnownHash(type) ? [] : await sampleKeys(sources, type)
  if (!samples) throw unproved('they cannot be read')
  const guesses = hashersOf(
    type,
    job.classes,
    samples.length > 0 ? decoderOf(type)(new Input(samples[0].key)) : undefined,
  )
  let hashers = guesses.filter((hasher) => samples.every((sample) => groupBy(hasher, sample) === sample.group))
  const needed = type.kind === 'sql' ? PROOF.sql : PROOF.guess + Math.log2(guesses.length)
  if (hashers.length > 0 && samples.length > 0 && samples.length * Math.log2(before) < needed)
    throw unproved(`${plural(samples.length, 'key')} cannot prove which hashCode the class has`)

  return (group, keys, start, end) => {
    let found: number | undefined
    for (const hasher of hashers) {
      const hash = attempt(() => hasher(input.reset(keys, start, end)))
      if (hash === undefined || keyGroupOf(hash, before) !== group) {
        hashers = hashers.filter((other) => other !== hasher)
        continue
      }
      const next = keyGroupOf(hash, after)
      if ((found ??= next) !== next) throw unproved('several hashCodes fit them, and disagree')
    }
    if (found === undefined) throw unproved('no hashCode that statectl knows puts them where they are now')
    return found
  }
}

/** Distinct ones. Undefined if their ends cannot be found. */
async function sampleKeys(sources: readonly Entries[], type: DataType): Promise<Sample[] | undefined> {
  const samples = new Map<string, Sample>()
  const read = decoderOf(type)
  let isReadable = true
  try {
    for (const source of sources) {
      const {schemas} = source.header
      await source.each((state, group, keys, entryStart, end) => {
        const input = new Input(keys, entryStart + (schemas[state].scope === 'timer' ? TIMER_KEY_START : 0), end)
        const start = input.at
        isReadable = attempt(() => (read(input), true)) ?? false
        const key = Buffer.from(keys.subarray(start, input.at))
        if (!isReadable || samples.set(key.toString('latin1'), {key, group}).size === SAMPLED_KEYS) throw new Enough()
      })
    }
  } catch (error) {
    if (!(error instanceof Enough)) throw error
  }
  return isReadable ? [...samples.values()] : undefined
}
