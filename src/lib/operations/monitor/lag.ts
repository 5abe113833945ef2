import type {LagMeter, Standing} from '../../broker/lag.js'
import type {ChangelogPosition, LogStanding} from '../../model/changelog.js'
import {sum} from '../../model/quantities.js'
import type {TableLag} from '../table-summary.js'
import type {Look} from './observe.js'
import type {LocationSample} from './sample.js'

export async function samplesWithLag(looks: readonly Look[], meter: LagMeter): Promise<LocationSample[]> {
  const changelogs = looks.flatMap((look) => look.changelogs)
  const lags = (await lagsOf(changelogs, meter)).values()
  return looks.map(({sample}) => ({
    ...sample,
    tables: sample.tables.map((table) => ({...table, ...lags.next().value})),
  }))
}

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
