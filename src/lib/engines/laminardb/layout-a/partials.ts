import {mapConcurrently} from '../../../model/collections.js'
import type {OpenOptions} from '../../../model/engine.js'
import {filesUnder, READS_AT_ONCE} from '../../../model/file-access.js'
import type {Int64} from '../../../model/json.js'
import type {Location} from '../../../model/location.js'
import {sum} from '../../../model/quantities.js'
import type {Table} from '../../../model/table.js'
import {fileDigests, sha256} from '../digest.js'
import {opaqueTable} from '../state/tables.js'

const STORE = 'vnode-partials'

/** What the separate state backend of 0.27 wrote for an epoch, if it shares the root. No manifest names these files. */
export async function vnodePartials(root: Location, epoch: Int64, wants: OpenOptions['wants']): Promise<Table[]> {
  const directory = `epoch=${epoch}`
  const files = await filesUnder(root, [directory])
  const partials = [...files.keys()].filter((path) => /\/vnode=\d+\/partial\.bin$/.test(path)).sort()
  if (partials.length === 0 || wants?.({store: STORE, partition: null}) === false) return []
  const lines = await mapConcurrently(partials, READS_AT_ONCE, async (path) => {
    const [digest] = await fileDigests(await root.child(path).open())
    return `${path.slice(directory.length)} ${digest}\n`
  })
  const bytes = sum(partials, (path) => files.get(path)!.bytes)
  return [{...opaqueTable(STORE, bytes, sha256(lines.join(''))), facts: {sealed: files.has(`${directory}/_COMMIT`)}}]
}
