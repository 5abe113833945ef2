import type {Progress} from '../../../model/context.js'
import type {CopyChange} from '../../../model/copy.js'
import type {EntrySink} from '../state/model.js'
import type {Entries} from './entries.js'
import type {KeyedJob} from './keyed-state.js'
import type {EditedOperator} from './operators.js'
import {TIMER_KEY_START, type Regroup} from './regrouping.js'

const PROGRESS_STEP = 4096

/** Passes on the entries that stay, in their new groups, and counts. */
export class Sieve {
  private kept = 0
  private readonly deleted = new Map<string, number>()
  private readonly progress: Progress

  constructor(
    private readonly edited: EditedOperator,
    private readonly job: KeyedJob,
    private readonly regroup: Regroup | undefined,
  ) {
    this.progress = job.context.progress(`Reading ${edited.name}`, 'records')
  }

  sinkFor({header: {schemas}}: Entries, states: readonly string[], series: number): EntrySink {
    const {request, groups, context} = this.job
    const sink = groups?.sinkFor(series)
    const plans = schemas.map(({name, scope}) => {
      const store = `${this.edited.prefix}/${name}`
      return {
        store,
        id: states.indexOf(name),
        keyOffset: scope === 'timer' ? TIMER_KEY_START : 0,
        isDoomed: doomIn(request.doomedKeys?.get(store)),
      }
    })
    return (state, group, keys, keyStart, keyEnd, values, valueStart, valueEnd) => {
      const {store, id, keyOffset, isDoomed} = plans[state]
      if (id < 0) return
      if (isDoomed?.(keys, keyStart + keyOffset, keyEnd))
        return void this.deleted.set(store, (this.deleted.get(store) ?? 0) + 1)
      const home = this.regroup?.(group, keys, keyStart + keyOffset, keyEnd) ?? group
      sink?.(id, home, keys, keyStart, keyEnd, values, valueStart, valueEnd)
      if (++this.kept % PROGRESS_STEP > 0) return
      context.signal.throwIfAborted()
      this.progress.advance(PROGRESS_STEP)
    }
  }

  finish(sources: readonly Entries[]): CopyChange[] {
    this.progress.finish()
    const {name: subject, operator, maxParallelism: after} = this.edited
    const changes = [...this.deleted].map(([store, records]): CopyChange => ({
      change: 'keys-deleted',
      subject: store,
      records,
    }))
    const records = this.kept
    if (this.regroup) changes.push({change: 'regrouped', subject, before: operator.maxParallelism, after, records})
    else if (sources.some(({isCanonical}) => !isCanonical)) changes.push({change: 'canonical', subject, records})
    return changes
  }
}

/** A serialized key is the start of no other, so an entry is a key's if it starts with that key's bytes. */
function doomIn(
  doomed: readonly Buffer[] | undefined,
): ((keys: Buffer, start: number, end: number) => boolean) | undefined {
  if (!doomed) return undefined
  const spelled = new Set(doomed.map((key) => key.toString('latin1')))
  const lengths = [...new Set(doomed.map(({length}) => length))]
  return (keys, start, end) =>
    lengths.some((length) => start + length <= end && spelled.has(keys.toString('latin1', start, start + length)))
}
