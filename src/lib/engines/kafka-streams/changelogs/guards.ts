import {requireNoMembers} from '../../../broker/groups.js'
import {partitionName} from '../../../model/changelog.js'
import {refused, StatectlError} from '../../../model/errors.js'
import type {Log} from './log.js'
import type {LoggedStore, Source} from './store.js'

/** A running task never reads its changelog, and its offset then passes the write, so that a restart skips it too. */
export async function requireStopped({broker, application}: Source, {isAfterWriting = false} = {}): Promise<void> {
  const consequence = isAfterWriting
    ? 'It started during the write, and may never apply it: check the record, and write it again if need be.'
    : 'It would never apply the write, so nothing was written.'
  const group = await broker.group(application)
  requireNoMembers(group, consequence)
  if (group) return
  // The topics of `shop` with the store `eu-orders` also open as the application `shop-eu`, which has no group.
  for (const name of (await broker.groupNames()).filter((name) => application.startsWith(`${name}-`))) {
    const shorter = await broker.group(name)
    if (shorter?.isStreams !== false) requireNoMembers(shorter, consequence)
  }
}

/** What was shown to the user must still be true. */
export async function requireUnwritten({broker}: Source, logs: readonly Log[]): Promise<void> {
  const ranges = await broker.ranges(logs)
  const moved = logs.find((log, index) => ranges[index]?.end !== log.end)
  if (!moved) return
  throw new StatectlError('IN_USE', `${partitionName(moved)} was written to while it was read`, {
    hint: 'Nothing was written. Make sure that the application stays stopped, and run the command again.',
  })
}

export async function requireOwnChangelog({about, source}: LoggedStore): Promise<void> {
  const {name, topic, logs, isInput} = about
  if (isInput || (await source.broker.admin.groupOffsets(source.application)).some((read) => read.topic === topic)) {
    throw refused(
      `The changelog of ${name} is the input topic ${topic}, where a write would be processed as input`,
      'Send the correction to that topic the way that its other records are sent.',
    )
  }
  const open = logs.find(({stable, end}) => stable < end)
  if (!open) return
  throw new StatectlError(
    'IN_USE',
    `${partitionName(open)} has an open transaction, so its last records are not settled`,
    {
      hint: "The broker aborts a dead instance's transaction after transaction.timeout.ms, 10 seconds by default. Try again then.",
    },
  )
}
