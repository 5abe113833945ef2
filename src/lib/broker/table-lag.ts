import type {ChangelogPosition, LogStanding, TableLag} from '../model/changelog.js'
import {sum} from '../model/quantities.js'
import type {LagMeter, Standing} from './lag.js'

/** For each table's changelog, in order. The broker is asked about all of them together. */
export async function lagsOf(
  changelogs: readonly (readonly ChangelogPosition[] | undefined)[],
  meter: LagMeter,
): Promise<TableLag[]> {
  const standings = (await meter.measure(changelogs.flatMap((changelog) => changelog ?? []))).values()
  return changelogs.map((changelog = []) => {
    const parts = changelog.map((position) => ({...position, ...standings.next().value!}))
    return lagOf(parts.filter(({role, range}) => range || role !== 'assumed'))
  })
}

function lagOf(parts: readonly (ChangelogPosition & Standing)[]): TableLag {
  if (parts.length === 0) return {}
  const changelog = parts.map(({topic, partition, next, range}): LogStanding => {
    return {topic, partition, nextOffset: next, startOffset: range?.start, endOffset: range?.end}
  })
  if (parts.some(({lag}) => lag === undefined)) return {changelog}
  return {lag: sum(parts, ({lag = 0}) => lag), lagIsBound: parts.some(({isBound}) => isBound) || undefined, changelog}
}
