import type {Context} from '../../../model/context.js'
import type {CopyChange, CopyRequest} from '../../../model/copy.js'
import {refused} from '../../../model/errors.js'
import {Opaque} from '../binary/input.js'
import {join, u16} from '../binary/output.js'
import type {GroupRange, Subtask} from '../metadata/model.js'
import {prefixBytesOf} from '../state/keyed-records.js'
import type {Schema} from '../state/model.js'
import {managedEntries, type Entries, type EntryAccess} from './entries.js'
import type {GroupFile, KeyGroups} from './key-groups.js'
import type {EditedOperator} from './operators.js'
import {rawEntries} from './raw-timers.js'
import {regrouperOf} from './regrouping.js'
import {Sieve} from './sieve.js'

/** The new keyed state of one subtask. With no state left, it has no file. */
export interface KeyedFile extends GroupFile {
  readonly subtask: number
  readonly states: number
}

export interface KeyedRewrite {
  readonly files: readonly KeyedFile[]
  /** The subtasks whose raw keyed state is private, and stays. */
  readonly keepsRaw: ReadonlySet<number>
  readonly changes: readonly CopyChange[]
  /** Of the keyed states that it had. */
  readonly names: readonly string[]
}

export interface KeyedJob {
  readonly request: CopyRequest
  readonly access: Pick<EntryAccess, 'streams' | 'headers'>
  /** Absent in a dry run. */
  readonly groups: KeyGroups | undefined
  nextSeries(): number
  readonly context: Context
}

interface Held {
  readonly subtask: Subtask
  readonly sources: readonly Entries[]
  readonly hasPrivate: boolean
}

/** Reads an operator's keyed state into `groups`. Undefined where it can be copied as it is. */
export async function rewriteKeyed(edited: EditedOperator, job: KeyedJob): Promise<KeyedRewrite | undefined> {
  try {
    return await rewrite(edited, job)
  } catch (error) {
    if (!(error instanceof Opaque)) throw error
    throw refused(
      `The keyed state of ${edited.name} is in a format that gives values no length, and has a ${error.message}, whose end cannot be found`,
      "Give the job's jar with --jar, drop the operator, or rewrite a canonical savepoint.",
    )
  }
}

async function rewrite(edited: EditedOperator, job: KeyedJob): Promise<KeyedRewrite | undefined> {
  const {operator, name, maxParallelism, droppedStates} = edited
  const {request} = job
  const isRegrouped = maxParallelism !== operator.maxParallelism
  const wantsCanonical = request.canonical || request.doomedKeys !== undefined || request.maxParallelism !== undefined
  if (!wantsCanonical && droppedStates.size === 0) return undefined
  const held = await open(edited, job)
  const sources = held.flatMap((one) => one.sources)
  const schemas = sources.flatMap(({header}) => header.schemas)
  const names = [...new Set(schemas.map((schema) => schema.name))]
  const losesKeys = names.some((state) => request.doomedKeys?.has(`${edited.prefix}/${state}`))
  if ((isRegrouped || losesKeys) && held.some(({hasPrivate}) => hasPrivate))
    throw refused(
      `${name} has raw keyed state, which only the operator itself can read`,
      'Drop the operator, or leave its keys as they are.',
    )
  const isEdited = isRegrouped || losesKeys || names.some((state) => droppedStates.has(state))
  // A handle that holds nothing still names its old groups.
  if (sources.length === 0 && isRegrouped && operator.subtasks.some((one) => one.keyedState ?? one.rawKeyedState))
    return {files: [], keepsRaw: new Set(), names, changes: []}
  if (sources.length === 0 || !(isEdited || (wantsCanonical && sources.some(({isCanonical}) => !isCanonical))))
    return undefined
  if (schemas.some(({isAsync}) => isAsync))
    throw refused(
      `${name} uses Flink's asynchronous state, which has no canonical form`,
      'Drop the operator, or make only edits that leave keyed state as it is.',
    )

  const regrouping = {
    name,
    before: operator.maxParallelism,
    after: maxParallelism,
    classes: job.access.headers.kryo.classes,
  }
  const regroup = isRegrouped ? await regrouperOf(sources, regrouping) : undefined
  const sieve = new Sieve(edited, job, regroup)
  const files: KeyedFile[] = []
  // Entries that change their group may change their subtask, so then all share one header.
  for (const some of isRegrouped ? [held] : held.filter((one) => one.sources.length > 0).map((one) => [one])) {
    const ofSome = some.flatMap((one) => one.sources)
    const [series, states] = [job.nextSeries(), statesOf(ofSome, edited)]
    for (const source of ofSome) await source.each(sieve.sinkFor(source, [...states.keys()], series))
    const isCompressed = ofSome[0].header.isCompressed
    const header = join(
      ofSome[0].header.stored.start,
      u16(states.size),
      [...states.values()].map(({bytes}) => bytes),
    )
    const shared = {series, header, isCompressed, prefixBytes: prefixBytesOf(maxParallelism), states: states.size}
    const {index, keyedState, rawKeyedState} = some[0].subtask
    const {firstGroup, groupCount} = (keyedState ?? rawKeyedState)!
    if (!isRegrouped) files.push({...shared, subtask: index, firstGroup, groupCount})
    else
      for (let subtask = 0; subtask < operator.parallelism; subtask++)
        files.push({...shared, subtask, ...rangeOf(subtask, operator.parallelism, maxParallelism)})
  }
  const keepsRaw = new Set(held.filter(({hasPrivate}) => hasPrivate).map(({subtask}) => subtask.index))
  return {files, keepsRaw, names, changes: sieve.finish(sources)}
}

async function open({operator, name}: EditedOperator, {access: shared}: KeyedJob): Promise<Held[]> {
  const access = {...shared, name, maxParallelism: operator.maxParallelism}
  const held: Held[] = []
  for (const subtask of operator.subtasks) {
    const [managed, raw] = [
      await managedEntries(subtask.keyedState, access),
      await rawEntries(subtask.rawKeyedState, access),
    ]
    held.push({subtask, sources: raw === 'private' ? managed : [...managed, ...raw], hasPrivate: raw === 'private'})
  }
  return held
}

/** By name. A state that some subtask has not touched since an upgrade is still as the old serializer wrote it. */
function statesOf(
  sources: readonly Entries[],
  {name, droppedStates}: EditedOperator,
): Map<string, {schema: Schema; bytes: Buffer}> {
  const states = new Map<string, {schema: Schema; bytes: Buffer}>()
  // A POJO's serializer also lists the subclasses that it has happened to meet.
  const spell = (schema: Schema): string =>
    JSON.stringify(schema, (field, value: unknown) => (field === 'otherSubclasses' ? undefined : value))
  for (const {header} of sources) {
    for (const [index, schema] of header.schemas.entries()) {
      const [known, bytes] = [states.get(schema.name), header.stored.states[index]]
      if (droppedStates.has(schema.name) || known?.bytes.equals(bytes)) continue
      if (known && (spell(known.schema) !== spell(schema) || spell(schema).includes('"opaque"')))
        throw refused(
          `The subtasks of ${name} hold "${schema.name}" in different serializers`,
          'Rewrite a savepoint that the job took after every subtask had used that state.',
        )
      if (bytes.length >= (known?.bytes.length ?? 0)) states.set(schema.name, {schema, bytes})
    }
  }
  return states
}

function rangeOf(subtask: number, parallelism: number, maxParallelism: number): GroupRange {
  const startOf = (index: number): number => Math.ceil((index * maxParallelism) / parallelism)
  return {firstGroup: startOf(subtask), groupCount: startOf(subtask + 1) - startOf(subtask)}
}
