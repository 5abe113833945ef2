import {BatchBuilder} from '../../../model/batch-builder.js'
import {ANY} from '../../../model/codec.js'
import {groupBy, mapConcurrently} from '../../../model/collections.js'
import {StatectlError} from '../../../model/errors.js'
import {keyAt, type RecordBatch, valueAt} from '../../../model/records.js'
import {
  plainInfo,
  scanTable,
  type Kind,
  type ScanQuery,
  type Split,
  type Table,
  type TableInfo,
} from '../../../model/table.js'
import type {GroupRange} from '../metadata/model.js'
import {describeType} from '../types/describe.js'
import {groupOfKey, keySchemeOf} from '../types/keys.js'
import {isScalar} from '../types/model.js'
import {describeSchema, keyCodecOf, taggedCodec, valueCodecOf} from './codecs.js'
import {holdsGroup, type Part, type Schema, type Target} from './model.js'

/** What is known to be lacking from an operator's tables. */
export interface Gap {
  readonly error: StatectlError
  /** The key groups that it concerns. Absent for operator state. */
  readonly range?: GroupRange
}

export interface StateParts {
  readonly store: string
  readonly parts: readonly Part[]
  readonly gaps: readonly Gap[]
  readonly maxParallelism: number
  readonly diskBytes: number
}

/** One state of one operator, across its subtasks. */
export function stateTable(state: StateParts): Table {
  const {store, parts, diskBytes} = state
  const [{schema, format}] = parts
  // A subtask that has not touched a state since an upgrade still holds it as the old serializer wrote it.
  const variants = [...groupBy(parts, variantOf).values()]
  const codecs = variants.map(([part]) => valueCodecOf(part))
  const scanPart = (part: Part, target?: Target, groups?: GroupRange): AsyncIterable<RecordBatch> =>
    variants.length === 1
      ? part.scan(target, groups)
      : tagged(
          part.scan(target, groups),
          variants.findIndex((members) => members.includes(part)),
        )
  return {
    state: 'readable',
    ...plainInfo(store, diskBytes, 'none'),
    kind: kindOf(schema),
    scope: schema.scope,
    keyless: !schema.key,
    keyCodec: schema.key ? keyCodecOf(schema.key) : {name: 'none', family: 'format', type: ANY, decode: () => null},
    valueCodec: variants.length === 1 ? codecs[0] : taggedCodec(codecs),
    types: [...new Set(variants.map(([part]) => describeSchema(part.schema)))].sort().join('; '),
    facts: {
      stateType: schema.stateType,
      format,
      keyType: schema.key && describeType(schema.key, true),
      valueType: schema.scope === 'timer' ? undefined : codecs[0].name,
    },
    scan: (query) => scanState(state, query, scanPart),
    splits: async (bytes) => splitState(state, bytes),
    fingerprint: () => fingerprintOf(state),
  }
}

/** Stands for states whose names are not known. */
export function placeholderTable(store: string, {error, range}: Gap): Table {
  const scope = range ? 'keyed' : 'operator'
  const info: TableInfo = {...plainInfo(store, 0, 'none'), scope}
  const failed: Table = {...info, state: 'failed', error: named(store, error)}
  // What is merely beyond us is no failure until someone asks for its records.
  return error.code === 'PARTIAL' ? {...info, state: 'readable', scan: (query) => scanTable(failed, query)} : failed
}

/** By subtask, and a large one by key groups. */
function splitState({parts, gaps, diskBytes}: StateParts, bytes: number): Split[] {
  // Each split would throw what is known of a gap.
  if (gaps.length > 0) return []
  return parts.flatMap(({range, format, bytes: partBytes = diskBytes / parts.length}, index): Split[] => {
    const whole = {parts: [index, index + 1], resumes: true} as const
    if (!range || range.groupCount < 2 || format === 'raw' || partBytes <= bytes) return [whole]
    const length = Math.min(Math.ceil(partBytes / bytes), range.groupCount)
    const groupAt = (cut: number): number => range.firstGroup + Math.floor((cut * range.groupCount) / length)
    return Array.from({length}, (_, cut) => ({...whole, groups: [groupAt(cut), groupAt(cut + 1)], resumes: cut === 0}))
  })
}

async function* scanState(
  state: StateParts,
  {from, to, split}: ScanQuery,
  scanPart: (part: Part, target?: Target, groups?: GroupRange) => AsyncIterable<RecordBatch>,
): AsyncGenerator<RecordBatch> {
  const key = from && to?.equals(from) ? from : undefined
  // No key is empty: that is how a typed key says that it is not of this table's type.
  if (key?.length === 0) return
  const target = key && (await targetOf(state, key))
  const concerns = ({range}: {range?: GroupRange}): boolean => !target || !range || holdsGroup(range, target.group)
  const failures = state.gaps.filter(concerns).map(({error}) => error)
  const groups = split?.groups && {firstGroup: split.groups[0], groupCount: split.groups[1] - split.groups[0]}
  for (const part of state.parts.slice(...(split?.parts ?? [])).filter(concerns)) {
    try {
      yield* scanPart(part, target, groups)
    } catch (error) {
      if (!(error instanceof StatectlError) || !['PARTIAL', 'DAMAGED', 'UNSUPPORTED'].includes(error.code)) throw error
      failures.push(error)
    }
  }
  if (failures.length > 0) throw named(state.store, failures.find(({code}) => code !== 'PARTIAL') ?? failures[0])
}

/** Undefined where the key's group cannot be worked out, so that every group must be read. */
async function targetOf({parts, maxParallelism}: StateParts, key: Buffer): Promise<Target | undefined> {
  const [{schema, range}] = parts
  const scheme = range && schema.key && keySchemeOf(schema.key)
  if (!scheme) return undefined
  const targetFor = (bytes: Buffer): Target | undefined => {
    const group = groupOfKey(scheme, bytes, maxParallelism)
    return group === undefined ? undefined : {group, key: bytes}
  }
  return schema.key.kind !== 'sql' || (await isHashedAsBinaryRow(parts, targetFor)) ? targetFor(key) : undefined
}

/** The planner's keys are. A job's own rows are stored alike but hash otherwise, which stored keys give away. */
async function isHashedAsBinaryRow(
  parts: readonly Part[],
  targetFor: (key: Buffer) => Target | undefined,
): Promise<boolean> {
  const firstBatch = async (part: Part, target?: Target): Promise<RecordBatch | undefined> => {
    for await (const batch of part.scan(target)) return batch
    return undefined
  }
  try {
    for (const part of parts) {
      const sample = await firstBatch(part)
      if (!sample) continue
      const key = keyAt(sample, 0)
      const found = await firstBatch(part, targetFor(key))
      return found !== undefined && keyAt(found, 0).equals(key)
    }
    return true
  } catch (error) {
    // The scan that follows meets the same failure, and reports it.
    if (error instanceof StatectlError) return false
    throw error
  }
}

async function* tagged(batches: AsyncIterable<RecordBatch>, variant: number): AsyncGenerator<RecordBatch> {
  const tag = Buffer.of(variant >> 8, variant)
  const builder = new BatchBuilder()
  for await (const batch of batches) {
    for (let index = 0; index < batch.count; index++) {
      const value = Buffer.concat([tag, valueAt(batch, index)])
      builder.add(keyAt(batch, index), value, batch.timestamps?.[index], batch.details?.[index])
    }
    yield builder.take()
  }
}

async function fingerprintOf({parts, gaps}: StateParts): Promise<string | undefined> {
  if (gaps.length > 0) return undefined
  const prints = await mapConcurrently(parts, 8, async (part) => part.fingerprint?.())
  return prints.includes(undefined) ? undefined : `${variantOf(parts[0])} ${prints.join(' ')}`
}

function variantOf({schema, format}: Part): string {
  return JSON.stringify([schema.stateType === 'list' && format === 'heap', schema.hasTtl, schema.value])
}

function kindOf({namespace, hasTtl, scope}: Schema): Kind {
  if (namespace && isScalar(namespace, 'time-window')) return 'window'
  return hasTtl || scope === 'timer' ? 'timestamped' : 'key-value'
}

function named(store: string, error: StatectlError): StatectlError {
  if (error.code !== 'PARTIAL') return error
  return new StatectlError('PARTIAL', `${store} was read only in part: ${error.message}`, {hint: error.hint})
}
