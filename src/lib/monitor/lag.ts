import type {LagMeter} from '../broker/lag.js'
import {lagsOf} from '../broker/table-lag.js'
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
