import {partitionName} from '../../../model/changelog.js'
import {refused, StatectlError} from '../../../model/errors.js'
import {someOf} from '../../../model/quantities.js'
import {lookAtTopics, type Changelogs, type Log} from './logs.js'
import {isInternalTopic} from './topology.js'
import {requireNoMembers} from '../../../broker/groups.js'

/** What an instance writes during a copy would be missing from it. */
export async function requireStopped({broker, application}: Changelogs, logs: Iterable<Log>): Promise<void> {
  requireNoMembers(await broker.group(application), 'What it writes now would be missing from the copies.')
  const open = [...logs].find(({ranges}) => ranges.some(({stable, end}) => stable < end))
  if (!open) return
  throw new StatectlError('IN_USE', `A transaction is still open in ${open.topic}`, {
    hint: 'The broker aborts that of a dead instance after its transaction.timeout.ms. Try again then.',
  })
}

/**
 * The new topology may read other internal topics, and then never sees what is left in the old ones.
 * `internalTopics` are without the application's id, and are guessed from names where no topology gives them.
 */
export async function requireDrained(
  {broker, application}: Changelogs,
  internalTopics?: readonly string[],
): Promise<void> {
  const prefix = `${application}-`
  const committed = await broker.admin.groupOffsets(application)
  // A topic that the group has never read may belong to an application whose id starts the same.
  const isOurs = (topic: string): boolean =>
    committed.some((offset) => offset.topic === topic) || /^(COGROUP)?K(STREAM|TABLE)-/.test(topic.slice(prefix.length))
  const topics =
    internalTopics?.map((topic) => prefix + topic) ??
    [...(await broker.partitionCounts()).keys()].filter(
      (topic) => topic.startsWith(prefix) && isInternalTopic(topic) && isOurs(topic),
    )
  const nexts = new Map(committed.map((offset) => [partitionName(offset), offset.next]))
  const unread: string[] = []
  for (const {topic, ranges} of (await lookAtTopics(broker, topics)).values()) {
    for (const [partition, {start, stable}] of ranges.entries()) {
      const from = Math.max(nexts.get(partitionName({topic, partition})) ?? 0, start)
      for await (const {records} of broker.read({topic, partition, from, to: stable}, {sampling: true})) {
        if (records.count === 0) continue
        unread.push(partitionName({topic, partition}))
        break
      }
    }
  }
  if (unread.length === 0) return
  throw refused(
    `${application} is not drained: it has yet to read records in ${someOf(unread, 3)}`,
    'Pause its input, run the old version until it has caught up, and stop it cleanly. If no version reads that topic any more, delete it.',
  )
}
