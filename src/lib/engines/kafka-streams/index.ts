import type {Engine} from '../../model/engine.js'
import {discover} from './layout.js'

export const kafkaStreams: Engine = {
  name: 'kafka-streams',
  async openSnapshot(site, options) {
    const layout = await discover(site)
    return layout && (await import('./snapshot.js')).openState(site.location, layout, options)
  },
  writer: () => import('./maintenance/writer.js'),
}
