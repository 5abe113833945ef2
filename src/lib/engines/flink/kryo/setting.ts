import {ClassPath} from '../classes/class-path.js'

const FIRST_METADATA_OF_FLINK_2 = 5
const MOST_TRIALS = 16

/** What the Kryo values of one snapshot depend on, beyond what their serializers record. */
export class KryoSetting {
  readonly version: 2 | 5
  /** Names the present guesses, so that what was worked out under them can be kept. */
  guesses = ''
  private readonly doubts = new Map<string, {readonly answers: number; chosen: number}>()

  constructor(
    metadataVersion: number,
    readonly classes = new ClassPath(),
  ) {
    this.version = metadataVersion < FIRST_METADATA_OF_FLINK_2 ? 2 : 5
  }

  /** The present answer, from 0, to a question that no snapshot answers, such as which Java wrote it. */
  guess(question: string, answers: number): number {
    if (answers > 1 && !this.doubts.has(question)) this.doubts.set(question, {answers, chosen: 0})
    return this.doubts.get(question)?.chosen ?? 0
  }

  /** Looks for other guesses under which `fits` holds, and keeps them. With none, all stays as it was. */
  guessAgain(fits: () => boolean): boolean {
    if (this.doubts.size === 0) return false
    const before = [...this.doubts.values()].map(({chosen}) => chosen)
    for (const trial of trials(
      [...this.doubts.values()].map(({answers}) => answers),
      before,
    )) {
      this.choose(trial)
      if (fits()) return true
    }
    this.choose(before)
    return false
  }

  /** What to try where Kryo values hide other entries. */
  advice(): string {
    const {jars} = this.classes
    if (jars.length === 0) return "Give the job's jar with --jar."
    return `Check that ${jars.join(' or ')} has every class, and is of the version of the job that wrote this.`
  }

  /** Types are compared as JSON. */
  toJSON(): unknown {
    return [this.version, ...this.classes.jars]
  }

  private choose(chosen: readonly number[]): void {
    ;[...this.doubts.values()].forEach((doubt, index) => (doubt.chosen = chosen[index] ?? 0))
    this.guesses = chosen.join(',').replace(/(^|,)[0,]*$/, '')
  }
}

/** First all answers alike, as when a second jar is the right one. Then each changed alone. */
function trials(answers: readonly number[], present: readonly number[]): number[][] {
  const upTo = (count: number): number[] => Array.from({length: count}, (_, index) => index)
  const alike = upTo(Math.max(...answers)).map((answer) => answers.map((count) => Math.min(answer, count - 1)))
  const alone = answers.flatMap((count, index) => upTo(count).map((answer) => present.with(index, answer)))
  const distinct = new Map([...alike, ...alone].map((trial) => [trial.join(), trial]))
  distinct.delete(present.join())
  return [...distinct.values()].slice(0, MOST_TRIALS)
}
