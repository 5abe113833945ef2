import {EMPTY} from '../../model/bytes.js'
import {survivable} from '../../model/errors.js'
import type {ExamineCapability, Finding} from '../../model/examine.js'
import {stringifyJson, undecoded} from '../../model/json.js'
import {formatBytes, formatCount, plural, shortened, someOf, sum} from '../../model/quantities.js'
import {keyAt} from '../../model/records.js'
import type {Move} from '../../model/checkpoint.js'
import type {Table} from '../../model/table.js'
import type {Metadata, Operator} from './metadata/model.js'
import {referencesOf} from './root/summary.js'
import {kryoTypesOf, type Part} from './state/model.js'
import {groupOfKey, keySchemeOf} from './types/keys.js'
import {commandLine} from '../../model/shell.js'

export interface ExaminedState {
  readonly operator: Operator
  readonly table: Table
  readonly parts: readonly Part[]
}

export interface Examined {
  readonly location: string
  readonly metadata: Metadata
  readonly moves: readonly Move[]
  readonly states: readonly ExaminedState[]
}

const SMALL_FILE_BYTES = 1 << 20
const MANY_FILES = 1000
const LARGE_UNION = {elements: 5000, bytes: 4 << 20}
/** Flink 2.0 was the first to write it. */
const FLINK_2_METADATA = 5
const MOST_REMEMBERED_KEY_BYTES = 4 << 20

export function examinationOf(snapshot: Examined): ExamineCapability {
  return {
    async examine({quick}) {
      const findings = [...moved(snapshot), ...smallFiles(snapshot), ...kryoBeforeUpgrade(snapshot)]
      findings.push(...snapshot.states.flatMap(largeUnion))
      if (quick) return findings
      for (const operator of snapshot.metadata.operators)
        findings.push(...(await misplacedKeys(snapshot.states.filter((state) => state.operator === operator))))
      return findings
    },
  }
}

function moved({location, moves}: Examined): Finding[] {
  return moves.map(({from, to}) =>
    warning(
      'checkpoint-moved',
      location,
      `It names its files under ${from}, but they lie under ${to}. Flink looks only in the first place, so it cannot restore from this copy.`,
      `Nothing is wrong if Flink sees them under ${from}. Else write a copy that restores where it lies: ${commandLine('checkpoints rewrite', location, 'DEST')}`,
    ),
  )
}

function smallFiles({location, metadata}: Examined): Finding[] {
  const sizes = referencesOf(metadata).flatMap(({bytes = Infinity}) => (bytes < SMALL_FILE_BYTES ? bytes : []))
  if (sizes.length < MANY_FILES) return []
  const mean = formatBytes(sum(sizes, (size) => size) / sizes.length)
  return [
    warning(
      'small-files',
      location,
      `It has ${plural(sizes.length, 'file')} under 1 MiB, of ${mean} on average. Each costs requests at every checkpoint and restore.`,
      'Set execution.checkpointing.file-merging.enabled (from Flink 1.20), or raise execution.checkpointing.data-inline-threshold (before that, state.storage.fs.memory-threshold).',
    ),
  ]
}

function kryoBeforeUpgrade({location, metadata, states}: Examined): Finding[] {
  if (metadata.version >= FLINK_2_METADATA) return []
  const names = states
    .filter(({parts}) => parts.some(({schema}) => kryoTypesOf(schema).length > 0))
    .map(({table}) => nameOf(table))
  if (names.length === 0) return []
  return [
    warning(
      'kryo-blocks-upgrade',
      location,
      `Flink 1 wrote ${plural(names.length, 'state')} with Kryo, which Flink 2 does not restore: ${someOf(names)}.`,
      'Before the upgrade, move that state to POJO or Avro types. pipeline.generic-types: false then keeps Kryo out. State that can be given up goes with: statectl checkpoints rewrite --drop',
    ),
  ]
}

function largeUnion({operator, table, parts}: ExaminedState): Finding[] {
  const {name, stateType} = parts[0].schema
  if (stateType !== 'union') return []
  const entries = operator.subtasks.flatMap(({operatorState}) => operatorState?.states ?? [])
  const elements = sum(entries, (entry) =>
    entry.name === name && entry.distribution === 'union' ? entry.offsets.length : 0,
  )
  if (elements < LARGE_UNION.elements && table.diskBytes < LARGE_UNION.bytes) return []
  return [
    warning(
      'large-union-list',
      nameOf(table),
      `This union list has ${plural(elements, 'element')} in ${formatBytes(table.diskBytes)}. At a restore each of ${plural(operator.parallelism, 'subtask')} is sent all of it, and _metadata lists every element.`,
      'Have each subtask keep only its own elements after a restore, or use getListState in place of getUnionListState.',
    ),
  ]
}

/** The hash tells where a key belongs. For a key with a hash of its own, being in two groups shows that one is wrong. */
async function misplacedKeys(states: readonly ExaminedState[]): Promise<Finding[]> {
  const findings: Finding[] = []
  const firstSeenIn = new Map<string, number>()
  let rememberedBytes = 0
  const groupFirstSeen = (key: Buffer, group: number): number => {
    const text = key.toString('latin1')
    if (!firstSeenIn.has(text) && (rememberedBytes += key.length + 32) < MOST_REMEMBERED_KEY_BYTES)
      firstSeenIn.set(text, group)
    return firstSeenIn.get(text) ?? group
  }
  for (const {operator, table, parts} of states) {
    const [{schema, range}] = parts
    if (!range || !schema.key) continue
    const scheme = keySchemeOf(schema.key)
    let [records, misplaced] = [0, 0]
    let example: {key: Buffer; group: number; expected: number} | undefined
    await eachKey(parts, (key, group) => {
      records++
      if (key.length === 0) return
      const expected = scheme ? (groupOfKey(scheme, key, operator.maxParallelism) ?? group) : groupFirstSeen(key, group)
      if (expected === group) return
      misplaced++
      example ??= {key: Buffer.from(key), group, expected}
    })
    // A job's own rows are stored as the planner's are, but hash otherwise. Then a key fits only by chance.
    const byChance = 1 / operator.maxParallelism
    const hashesOtherwise = schema.key.kind === 'sql' && 1 - misplaced / records < 2 * byChance + 0.1
    if (!example || (scheme && hashesOtherwise)) continue
    const key = shortened(stringifyJson(table.keyCodec?.decode(example.key) ?? undecoded(example.key)), 80)
    findings.push(
      warning(
        'wrong-key-group',
        nameOf(table),
        `${formatCount(misplaced)} of ${plural(records, 'record')} lie in a key group where the job does not look for them. ` +
          `${key} is in group ${example.group}, ${scheme ? 'but belongs in' : 'and also in'} ${example.expected}.`,
        "Check that the key's hashCode is the same in every JVM (that of an enum or an array is not), that no key changes after keyBy, and any tool that rewrote the snapshot.",
      ),
    )
  }
  return findings
}

async function eachKey(parts: readonly Part[], take: (key: Buffer, group: number) => void): Promise<void> {
  for (const part of parts) {
    const {firstGroup = 0, groupCount = 0} = part.range ?? {}
    for (let group = firstGroup; group < firstGroup + groupCount; group++) {
      try {
        for await (const batch of part.scan({group, key: EMPTY}))
          for (let index = 0; index < batch.count; index++) take(keyAt(batch, index), group)
      } catch (error) {
        // What cannot be read has a finding of its own.
        if (survivable(error).code === 'IO') throw error
      }
    }
  }
}

function nameOf(table: Table): string {
  return table.label ?? table.store
}

function warning(code: string, where: string, message: string, hint: string): Finding {
  return {severity: 'warning', code, where, message, hint}
}
