import {groupBy} from '../../model/collections.js'
import {sum} from '../../model/quantities.js'
import {storeName, tableName} from '../../model/table.js'
import type {Sample} from '../../monitor/index.js'

const LEVELS = '▁▂▃▄▅▆▇█'
const POINTS_KEPT = 20

/** The recent sizes of every store, partition and root. What vanishes from a sample is forgotten. */
export class Trends {
  private sizes = new Map<string, number[]>()

  add({locations}: Sample): void {
    const earlier = this.sizes
    this.sizes = new Map()
    for (const {location, tables, root} of locations) {
      const record = (name: string, bytes: number): void => {
        const id = `${location}\0${name}`
        this.sizes.set(id, [...(earlier.get(id) ?? []), bytes].slice(-POINTS_KEPT))
      }
      if (root) record('', root.bytes)
      for (const table of tables) record(tableName(table), table.diskBytes)
      for (const [name, store] of groupBy(tables, storeName))
        record(
          name,
          sum(store, ({diskBytes}) => diskBytes),
        )
    }
  }

  /** Scaled from the least to the greatest of the points shown. A root's name is ''. */
  sparkline(location: string, name: string, width: number): string | undefined {
    const points = this.sizes.get(`${location}\0${name}`)?.slice(-width)
    if (!points) return undefined
    const least = Math.min(...points)
    const span = Math.max(...points) - least || 1
    return points
      .map((point) => LEVELS[Math.round(((point - least) / span) * (LEVELS.length - 1))])
      .join('')
      .padStart(width)
  }
}
