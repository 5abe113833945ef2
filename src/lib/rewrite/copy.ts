import {crc32} from 'node:zlib'
import {mapConcurrently} from '../model/collections.js'
import type {Context} from '../model/context.js'
import type {CopyPlan} from '../model/copy.js'
import {hasCode} from '../model/errors.js'
import {readChunks} from '../model/file-reader.js'
import type {Location} from '../model/location.js'
import {sum} from '../model/quantities.js'
import {ComparingCopier, mismatch} from './copier.js'

const FILES_AT_ONCE = 4

interface Written {
  readonly file: Location
  bytes: number
  checksum: number
}

/** Writes the data files, reads each back, and only then writes the manifest. Returns the bytes written. */
export async function publishCopy(plan: CopyPlan, destination: Location, context: Context): Promise<number> {
  const written: Written[] = []
  const copier = new ComparingCopier(context)
  const progress = context.progress('Writing', 'bytes', plan.bytes)
  const write = async (path: string, data: AsyncIterable<Buffer> | Iterable<Buffer>): Promise<number> => {
    const own: Written = {file: destination.child(path), bytes: 0, checksum: 0}
    async function* watched(): AsyncGenerator<Buffer> {
      for await (const chunk of data) {
        context.signal.throwIfAborted()
        own.bytes += chunk.length
        own.checksum = crc32(chunk, own.checksum)
        progress.advance(chunk.length)
        yield chunk
      }
    }
    written.push(own)
    await own.file.write(watched())
    return own.bytes
  }
  let manifest: Location | undefined
  try {
    const built = await plan.build({write}, copier).finally(() => progress.finish())
    if (!built) return 0
    await readBack(written, context)
    await copier.compare()
    context.signal.throwIfAborted()
    plan.confirm?.()
    // A write that fails may yet have been made. One that is refused has met the manifest of another run.
    manifest = destination.child(built.path)
    await manifest.write(built.data, {ifAbsent: true}).catch((error: unknown) => {
      if (hasCode(error, 'IN_USE')) manifest = undefined
      throw error
    })
    if (!(await manifest.read()).equals(built.data)) throw mismatch(manifest.toString())
    plan.confirm?.()
    return sum(written, ({bytes}) => bytes) + built.data.length
  } catch (error) {
    await withdraw(destination, manifest, plan.sharesFiles ? [] : written).catch(() => {})
    throw error
  }
}

async function readBack(written: readonly Written[], context: Context): Promise<void> {
  const progress = context.progress(
    'Checking',
    'bytes',
    sum(written, ({bytes}) => bytes),
  )
  await mapConcurrently(written, FILES_AT_ONCE, async ({file, bytes, checksum}) => {
    let found = 0
    const reader = await file.open()
    for await (const chunk of readChunks(reader)) {
      context.signal.throwIfAborted()
      found = crc32(chunk, found)
      progress.advance(chunk.length)
    }
    if (reader.bytes !== bytes || found !== checksum) throw mismatch(file.toString())
  }).finally(() => progress.finish())
}

/** The manifest goes first, and if it cannot, its files stay. */
async function withdraw(
  {storage}: Location,
  manifest: Location | undefined,
  written: readonly Written[],
): Promise<void> {
  if (manifest) await storage.delete([manifest.path])
  await storage.delete(written.map(({file}) => file.path))
}
