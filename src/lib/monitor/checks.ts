import type {Advice, Finding} from '../model/examine.js'
import {groupBy} from '../model/collections.js'
import {formatBytes, formatCount, sum} from '../model/quantities.js'
import {commandLine, storeCommand} from '../model/shell.js'
import {storeName, tableName} from '../model/table.js'
import {formatAge} from '../bytes/times.js'
import type {Look} from './observe.js'
import type {LocationSample, RootSample, Sample, TableSample} from './sample.js'
import type {Thresholds} from './thresholds.js'

/** All that can be told from a look alone: what holds for any engine, and the engine's own alerts. */
export function checkLocation(look: Look, limits: Thresholds, now: number): Finding[] {
  const {sample, advice, examination} = look
  const {location, error, problems = [], root, tables} = sample
  if (error) return [unreadable(location, error)]
  const stores = [...groupBy(tables, storeName).values()]
  return [
    ...problems.map((problem) => unreadable(location, problem, advice)),
    ...tables.flatMap((table) => (table.error ? unreadable(tableName(table), table.error, advice) : [])),
    ...(examination?.alerts?.(tables, location) ?? []),
    ...(root ? checkRoot(look, root, limits, now) : []),
    ...stores.flatMap((store) => [...deadSpace(look, store, limits), ...skew(location, store, limits)]),
    ...lowDisk(sample, limits),
  ]
}

export function checkBroker(broker: Sample['broker']): Finding[] {
  if (!broker?.error) return []
  const {message, hint = 'Check the broker.'} = broker.error
  return [{severity: 'error', code: 'broker-failed', where: 'broker', message, hint}]
}

/** What we merely cannot decode is no sign of trouble for the engine, so it is only a warning. */
export function unreadable(
  where: string,
  {code, message, hint}: {code: string; message: string; hint?: string},
  advice?: Advice,
): Finding {
  if (code === 'DAMAGED') {
    return {severity: 'error', code: 'damaged', where, message, hint: advice?.damaged ?? hint ?? 'Restore a backup.'}
  }
  const isBeyondUs = ['UNSUPPORTED', 'PARTIAL', 'REFUSED'].includes(code)
  return isBeyondUs
    ? {
        severity: 'warning',
        code: 'not-checked',
        where,
        message,
        hint: hint ?? 'Check this part with the tools of its engine.',
      }
    : {severity: 'error', code: 'unreadable', where, message, hint: hint ?? 'Check the path and its permissions.'}
}

function deadSpace({sample, advice, canCompact}: Look, store: readonly TableSample[], limits: Thresholds): Finding[] {
  const bytes = sum(store, ({diskBytes}) => diskBytes)
  const share = deadShareOf(store)
  if (bytes < limits.minStoreBytes || share === undefined || share <= limits.tombstoneShare) return []
  const count = sum(store, ({tombstones = 0}) => tombstones)
  const message = `About ${Math.round(share * 100)}% of its ${formatBytes(bytes)} is dead${count > 0 ? `, with ${formatCount(count)} tombstones` : ''}.`
  const hint = canCompact
    ? `While nothing writes to it: ${storeCommand('compact', sample.location, store[0])}`
    : (advice?.deadSpace ?? 'Compact it with the tools of its engine.')
  return [{severity: 'warning', code: 'tombstones', where: storeName(store[0]), message, hint}]
}

/** Weighted by size. Undefined when no partition knows its own. */
export function deadShareOf(store: readonly TableSample[]): number | undefined {
  const known = store.filter(({deadShare}) => deadShare !== undefined)
  const bytes = sum(known, ({diskBytes}) => diskBytes)
  return bytes > 0 ? sum(known, ({deadShare = 0, diskBytes}) => deadShare * diskBytes) / bytes : undefined
}

function skew(location: string, store: readonly TableSample[], limits: Thresholds): Finding[] {
  const [largest, ...rest] = store.filter(({error}) => !error).sort((a, b) => b.diskBytes - a.diskBytes)
  if (rest.length === 0 || largest.diskBytes < limits.minStoreBytes) return []
  const usual = sum(rest, ({diskBytes}) => diskBytes) / rest.length
  if (largest.diskBytes <= usual * limits.skewRatio) return []
  const message = `Partition ${largest.partition} takes ${formatBytes(largest.diskBytes)}, and the others ${formatBytes(usual)} on average.`
  const hint = `Look for hot keys: ${storeCommand('inspect', location, largest)}`
  return [{severity: 'warning', code: 'skew', where: storeName(largest), message, hint}]
}

function lowDisk({location, disk}: LocationSample, limits: Thresholds): Finding[] {
  if (!disk || disk.freeBytes >= disk.totalBytes * limits.freeDiskShare) return []
  const message = `Its disk has ${formatBytes(disk.freeBytes)} free of ${formatBytes(disk.totalBytes)}.`
  const hint = `Free some space. To see what takes it: ${commandLine('ls', location)}`
  return [{severity: 'warning', code: 'low-disk', where: location, message, hint}]
}

function checkRoot(
  {sample: {location}, advice}: Look,
  {checkpoints, latest}: RootSample,
  limits: Thresholds,
  now: number,
): Finding[] {
  const findings: Finding[] = []
  const verify = commandLine('checkpoints verify', location)
  const list = commandLine('checkpoints ls', location)
  for (const series of groupBy(checkpoints, ({job}) => job).values()) {
    const finished = series.findLast(({status}) => status !== 'incomplete')
    for (const {id, location: where, problem} of series.filter(({status}) => status === 'damaged')) {
      const isLatest = where === finished?.location
      const message = `${isLatest ? 'The latest checkpoint' : 'Checkpoint'} ${id} cannot be restored: ${problem ?? 'it is damaged'}`
      const hint = `Put the files back, or restore from another checkpoint. For all the damage: ${verify}`
      findings.push({severity: 'error', code: isLatest ? 'latest-checkpoint-broken' : 'damaged', where, message, hint})
    }
    for (const {location: where, problem = ''} of series.filter(({status}) => status === 'unsupported'))
      findings.push(unreadable(where, {code: 'UNSUPPORTED', message: problem}))
    const newest = series[series.length - 1]
    if (newest.status === 'incomplete') {
      const message = `The newest checkpoint, ${newest.id}, is incomplete: it is still being written, or it failed.`
      const hint = `If it stays so, look at its writer's log. For the complete ones: ${list}`
      findings.push({severity: 'warning', code: 'latest-checkpoint-incomplete', where: newest.location, message, hint})
    }
  }
  const newestTime = checkpoints.reduce(
    (newest, {status, createdAt}) =>
      status === 'complete' || status === 'unsupported' ? Math.max(newest, createdAt ?? 0) : newest,
    0,
  )
  if (latest && newestTime > 0 && now - newestTime > limits.staleCheckpointAfter) {
    const message = `The newest complete checkpoint is ${formatAge(now - newestTime)} old.`
    const hint = `${advice?.staleCheckpoint ?? 'Check that its writer still runs.'} For their times: ${list}`
    findings.push({severity: 'warning', code: 'latest-checkpoint-stale', where: location, message, hint})
  }
  return findings
}
