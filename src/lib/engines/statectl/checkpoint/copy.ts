import {mapConcurrently} from '../../../model/collections.js'
import type {CopyPlan, CopyRequest} from '../../../model/copy.js'
import {refused} from '../../../model/errors.js'
import {readIfPresent} from '../../../model/file-access.js'
import type {Location} from '../../../model/location.js'
import {sum} from '../../../model/quantities.js'
import type {HoldContext} from '../../../model/writer.js'
import {manifestPath, objectPath, parseObjectName} from './layout.js'
import {leaseToCreate} from './leases.js'
import {parseManifest, piecesOf} from './manifest.js'
import {ObjectReader} from './object-reader.js'
import {ObjectWriter} from './object-writer.js'
import {prepareRoot} from './write.js'

const OBJECTS_AT_ONCE = 4

/** Copies a checkpoint as it is, under its id, to a root that may have others and share objects with them. */
export async function planCopy(
  source: Location,
  id: string,
  request: CopyRequest,
  context: HoldContext,
): Promise<CopyPlan> {
  const {destination, renames, drops, offsets, doomedKeys, maxParallelism, canonical, seenAs} = request
  if (
    renames.length + drops.length + offsets.length > 0 ||
    (doomedKeys ?? maxParallelism ?? seenAs) !== undefined ||
    canonical
  )
    throw refused(
      `${source.toString()}@${id} is a checkpoint of statectl, which is only copied as it is`,
      'To change it, restore it first.',
    )
  const path = manifestPath(id)
  const data = await source.child(path).read()
  const named = piecesOf(parseManifest(data, id, source.child(path).toString()))
  const pieces = [...new Map(named.map((piece) => [piece.object, piece])).values()]
  const there = await readIfPresent(destination.child(path))
  if (there && !there.equals(data)) throw refused(`${destination.toString()} has another checkpoint with the id ${id}`)
  let confirm = (): void => {}
  return {
    location: `${destination.toString()}@${id}`,
    changes: [],
    bytes: data.length + sum(pieces, ({object}) => parseObjectName(object)!.storedBytes),
    sharesFiles: true,
    confirm: () => confirm(),
    async build(files, copier) {
      await prepareRoot(destination)
      const lease = await leaseToCreate(destination, context)
      context.onRelease(() => lease.release())
      confirm = () => lease.confirm()
      const [held, objects, copies] = [
        await ObjectWriter.open(destination, lease),
        new ObjectReader(source),
        new ObjectReader(destination),
      ]
      await mapConcurrently(pieces, OBJECTS_AT_ONCE, async (piece) => {
        if (await held.holds(piece.object)) return
        // Later checkpoints would build on a damaged object, so none is let in.
        await objects.read(piece)
        await files.write(objectPath(piece.object), [await source.child(objectPath(piece.object)).read()])
        copier.confirm(piece.object, async () => Boolean(await copies.read(piece)))
      })
      return there ? undefined : {path, data}
    },
  }
}
