import type {Context} from '../../../model/context.js'
import {ignoring} from '../../../model/errors.js'
import {Location} from '../../../model/location.js'
import type {EarlierCheckpoint, GrowingFiles, Growth} from '../../../model/writer.js'
import {captureFiles, outlineTable} from './capture.js'
import {FileTree} from './file-tree.js'
import {manifestPath} from './layout.js'
import {parseManifest, type Manifest, type StoredFile} from './manifest.js'
import {ObjectReader} from './object-reader.js'
import type {ObjectWriter} from './object-writer.js'
import {listIds} from './root.js'

export type Captured = Pick<Manifest, 'tables' | 'files' | 'warnings' | 'growth'>

/** Passes over a manifest that is damaged, or was pruned just now. */
export async function latestOfSeries(root: Location, series: string): Promise<Manifest | undefined> {
  if (!(await root.stat())?.isDirectory) return undefined
  for (const {id} of (await listIds(root)).filter(({hasManifest}) => hasManifest).reverse()) {
    const file = root.child(manifestPath(id))
    const manifest = await file
      .read()
      .then((bytes) => parseManifest(bytes, id, file.toString()))
      .catch(ignoring('NOT_FOUND', 'DAMAGED'))
    if (manifest?.growth?.series === series) return manifest
  }
  return undefined
}

/** The new manifest names every object that it needs, as any other does, so the earlier one may be pruned. */
export async function captureGrowth(
  root: Location,
  growth: Growth,
  earlier: Manifest | undefined,
  writer: ObjectWriter,
  context: Context,
): Promise<Captured> {
  const before = new Map(earlier?.files?.map((file) => [file.path, file]))
  const files: StoredFile[] = []
  const growing: GrowingFiles = {
    add: async (added) => void files.push(...(await captureFiles(added, writer, context))),
    keep: (path) => void files.push(before.get(path)!),
  }
  const open = ({id, createdAt, growth}: Manifest): EarlierCheckpoint => {
    const location = `${root.toString()}@${id}`
    const tree = new FileTree({location, createdAt}, [...before.values()], new ObjectReader(root), root.storage.remote)
    return {
      location,
      notes: growth!.notes,
      tree: new Location(tree, ''),
      // The writer listed the objects under its lease, so no prune can take one that it has seen.
      async holds(path) {
        for (const {object} of before.get(path)?.pieces ?? []) if (!(await writer.holds(object))) return false
        return before.has(path)
      },
    }
  }
  const {tables, warnings, notes} = await growth.grow(earlier && open(earlier), growing)
  return {warnings, tables: tables.map(outlineTable), files, growth: {series: growth.series, notes}}
}
