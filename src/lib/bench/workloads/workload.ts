import type {State} from '../../engines/statectl/store/api.js'
import type {Dataset} from '../dataset.js'
import type {KeyChooser, Random} from '../distributions.js'
import type {Operation} from '../measure.js'
import type {Distribution} from '../settings.js'

export interface Step<Outcome = unknown> extends Operation<Outcome> {
  /** Commits as part of this step, however few came before it. */
  readonly commits?: boolean
}

/** Makes steps, and keeps a model of what each must read. Whatever it does outside a step's `run` is not timed. */
export interface Workload {
  /** The steps that bring the store to where measuring starts. */
  readonly loading: {readonly steps: number; next(): Step}
  next(): Step | Promise<Step>
  /** Steps for after the last commit, which show that the backend kept what it was given. */
  readBack(): Iterable<Step> | Promise<Iterable<Step>>
}

/** What a workload is made from. */
export interface Stage {
  readonly state: State
  readonly dataset: Dataset
  readonly distribution: Distribution
  readonly choose: KeyChooser
  readonly random: Random
  readonly commitEvery: number
  /** Event time in milliseconds, which a workload moves on, and by which the state's TTLs run. */
  readonly time: {now: number}
}

/** Only ties the type of a step's `check` to that of its `run`. */
export function step<Outcome>(made: Step<Outcome>): Step {
  return made
}
