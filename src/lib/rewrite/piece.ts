import {type Context, contextWith} from '../model/context.js'
import type {Copier} from '../model/writer.js'
import {syncPath} from '../system/durable.js'
import {ComparingCopier} from './copier.js'

/**
 * For `Plan.prepare`, on any thread: some files of a part are built, synced and compared by themselves, as the driver
 * does with a whole part. `build` returns their paths. Only writing counts as progress, so that a piece counts once.
 */
export async function buildPiece(
  context: Context,
  build: (copier: Copier) => Promise<readonly string[]>,
): Promise<void> {
  const copier = new ComparingCopier(context)
  for (const file of await build(copier)) await syncPath(file)
  await copier.compare(contextWith(context, {progress: () => ({advance() {}, finish() {}})}))
}
