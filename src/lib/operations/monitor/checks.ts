import type {Finding} from '../../model/capabilities/examine.js'
import {groupBy} from '../../model/collections.js'
import {formatBytes, formatCount, sum} from '../../model/quantities.js'
import {commandLine} from '../../model/shell.js'
import {storeName, tableName} from '../../model/table.js'
import {formatAge} from '../../model/time.js'
import {checkOffsets} from './changelog-checks.js'
import type {LocationSample, RootSample, Sample, TableSample} from './sample.js'
import type {Thresholds} from './thresholds.js'

/** All that can be told from a sample alone. */
export function checkLocation(sample: LocationSample, limits: Thresholds, now: number): Finding[] {
  const {location, error, problems = [], root, tables} = sample
  if (error) return [unreadable(location, error)]
  const stores = [...groupBy(tables, storeName).values()]
  return [
    ...problems.map((problem) => unreadable(location, problem)),
    ...tables.flatMap((table) => (table.error ? unreadable(tableName(table), table.error) : [])),
    ...tables.flatMap(checkOffsets),
    ...stores.flatMap((store) => mixedKinds(location, store)),
    ...(root ? checkRoot(location, root, limits, now) : []),
    ...stores.flatMap((store) => [...tombstones(location, store, limits), ...skew(location, store, limits)]),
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
): Finding {
  if (code === 'DAMAGED') {
    const mend =
      'Restore a backup with "statectl checkpoints restore ROOT DEST --force", or delete the task\'s directory while the application is stopped, so that it replays.'
    return {severity: 'error', code: 'damaged', where, message, hint: mend}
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

function onStore(command: string, location: string, [{store, application}]: readonly TableSample[]): string {
  return commandLine(
    command,
    location,
    ...(application === undefined ? [] : ['--application', application]),
    '--store',
    store,
  )
}

function mixedKinds(location: string, store: readonly TableSample[]): Finding[] {
  // An empty database could be of any kind.
  const known = store.filter(({error, records}) => !error && records !== 0)
  const others = known.filter(({kind}) => kind !== 'versioned')
  if (others.length === 0 || others.length === known.length) return []
  const message = `It is versioned in some partitions, but not in ${others.map(({partition}) => partition).join(', ')}. The application cannot read both.`
  const hint = `Convert the rest: ${onStore('migrate', location, store)} --versioned --history-retention DURATION`
  return [{severity: 'error', code: 'mixed-versioning', where: storeName(store[0]), message, hint}]
}

function tombstones(location: string, store: readonly TableSample[], limits: Thresholds): Finding[] {
  const bytes = sum(store, ({diskBytes}) => diskBytes)
  const share = deadShareOf(store)
  if (bytes < limits.minStoreBytes || share === undefined || share <= limits.tombstoneShare) return []
  const count = sum(store, ({tombstones = 0}) => tombstones)
  const message = `About ${Math.round(share * 100)}% of its ${formatBytes(bytes)} is dead${count > 0 ? `, with ${formatCount(count)} tombstones` : ''}.`
  const hint = `While nothing writes to it: ${onStore('compact', location, store)}`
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
  const hint = `Look for hot keys: ${onStore('inspect', location, store)}`
  return [{severity: 'warning', code: 'skew', where: storeName(largest), message, hint}]
}

function lowDisk({location, disk}: LocationSample, limits: Thresholds): Finding[] {
  if (!disk || disk.freeBytes >= disk.totalBytes * limits.freeDiskShare) return []
  const message = `Its disk has ${formatBytes(disk.freeBytes)} free of ${formatBytes(disk.totalBytes)}.`
  const hint = `Free some space. To see what takes it: ${commandLine('ls', location)}`
  return [{severity: 'warning', code: 'low-disk', where: location, message, hint}]
}

function checkRoot(location: string, {checkpoints, latest}: RootSample, limits: Thresholds, now: number): Finding[] {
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
    const hint = `Check that its writer still runs, or take one with "statectl checkpoints create". For their times: ${list}`
    findings.push({severity: 'warning', code: 'latest-checkpoint-stale', where: location, message, hint})
  }
  return findings
}
