import type {ExamineCapability, Finding, ObservedTable} from '../../../model/examine.js'
import {COMPACTION_LAG, partitionName, type Broker, type TopicSettings} from '../../../model/changelog.js'
import {groupBy, mapConcurrently} from '../../../model/collections.js'
import {shellWord} from '../../../model/shell.js'
import {storeName, tableName} from '../../../model/table.js'

const CONCURRENT_TOPICS = 8

/** They find something only where a broker is named. */
export const changelogChecks = {
  alerts: (tables: readonly ObservedTable[]): Finding[] => tables.flatMap(checkOffsets),
  examine: async ({tables, broker}, aggregates: ReadonlySet<string> = new Set()): Promise<Finding[]> =>
    broker ? checkTopics(tables, broker, aggregates) : [],
} satisfies ExamineCapability

/** Whether the table could go on from its offset. */
function checkOffsets(table: ObservedTable): Finding[] {
  return (table.changelog ?? []).flatMap((log): Finding[] => {
    const {nextOffset: next, startOffset: start, endOffset: end} = log
    const [where, name] = [tableName(table), partitionName(log)]
    if (start === undefined || end === undefined) {
      const hint =
        'Check that it is the right cluster. If the topic was deleted, this state is the only copy: back it up.'
      return [{severity: 'error', code: 'changelog-missing', where, message: `The broker has no ${name}.`, hint}]
    }
    if (next === undefined || (next >= start && next <= end)) return []
    const message = `It would go on from offset ${next}, but ${name} starts at ${start} and ends at ${end}. At the next start the log is replayed from its start, and exactly-once wipes the task first.`
    const cause = next > end ? 'was created anew or cut back' : 'has lost records that this copy never saw'
    const hint = `If it is the right cluster, the topic ${cause}. Before the next start, back up: statectl checkpoints create STATE_DIR ROOT`
    return [{severity: 'error', code: 'offset-out-of-range', where, message, hint}]
  })
}

/** Whether each topic keeps all that its store would be restored from. `aggregates` are window stores known not to be a join's. */
async function checkTopics(
  tables: readonly ObservedTable[],
  broker: Broker,
  aggregates: ReadonlySet<string>,
): Promise<Finding[]> {
  const uses = tables.flatMap((table) =>
    (table.changelog ?? []).flatMap(({topic, endOffset}) => (endOffset === undefined ? [] : {topic, table})),
  )
  const topics = [...groupBy(uses, ({topic}) => topic)]
  const findings = await mapConcurrently(topics, CONCURRENT_TOPICS, async ([topic, users]) => {
    const {table} = users.find(({table}) => table.kind === 'versioned') ?? users[0]
    const settings = await broker.topicSettings(topic)
    // Kafka itself does not compact the log of a window store that keeps duplicates, as each side of a join does.
    const mayBeJoin = table.kind === 'window' && !aggregates.has(storeName(table))
    return [...(mayBeJoin ? [] : checkPolicy(table, topic, settings)), ...checkCompactionLag(table, topic, settings)]
  })
  return findings.flat()
}

function policiesOf(settings: TopicSettings): string[] {
  return (settings['cleanup.policy'] ?? '').split(',').map((policy) => policy.trim())
}

function checkPolicy(table: ObservedTable, topic: string, settings: TopicSettings): Finding[] {
  const policies = policiesOf(settings)
  const expires = table.kind === 'window' || table.kind === 'session'
  const hasLimit = ['retention.ms', 'retention.bytes'].some((name) => Number(settings[name]) >= 0)
  const losesKeys = !expires && hasLimit && policies.includes('delete')
  const isCompacted = policies.includes('compact')
  if (isCompacted && !losesKeys) return []
  const effect = losesKeys
    ? 'a restore would lack the keys that were not written lately'
    : 'a restore reads every write'
  return [
    {
      severity: losesKeys && !isCompacted ? 'error' : 'warning',
      code: isCompacted ? 'changelog-expires' : 'changelog-not-compacted',
      where: storeName(table),
      message: `Its changelog ${topic} ${isCompacted ? 'also deletes old records' : 'is not compacted'} (cleanup.policy=${policies.join()}), so ${effect}.`,
      hint: alterCommand(topic, `cleanup.policy=${expires ? '[compact,delete]' : 'compact'}`),
    },
  ]
}

function checkCompactionLag(table: ObservedTable, topic: string, settings: TopicSettings): Finding[] {
  if (table.kind !== 'versioned' || Number(settings[COMPACTION_LAG]) > 0) return []
  const message = `It is versioned, but its changelog ${topic} has no ${COMPACTION_LAG}, so compaction drops the history that a restore needs.`
  const hint = `Give it the history retention plus a day: ${alterCommand(topic, `${COMPACTION_LAG}=MILLISECONDS`)}`
  return [{severity: 'error', code: 'no-compaction-lag', where: storeName(table), message, hint}]
}

function alterCommand(topic: string, setting: string): string {
  return `kafka-configs.sh --bootstrap-server HOST:PORT --alter --topic ${shellWord(topic)} --add-config ${shellWord(setting)}`
}
