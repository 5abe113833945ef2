import {randomBytes} from 'node:crypto'
import type {Lease} from '../../../model/checkpoint.js'
import type {Context} from '../../../model/context.js'
import {refused} from '../../../model/errors.js'
import type {Location} from '../../../model/location.js'
import {plural, sum} from '../../../model/quantities.js'
import type {CheckpointOrigin, HeldSource, SourceFile, WrittenCheckpoint} from '../../../model/writer.js'
import {isTemporaryName} from '../../../system/durable.js'
import {captureFiles, captureTables, outlineTable} from './capture.js'
import {isRoot} from './index.js'
import {idAt, manifestPath, parseObjectName, pendingPath, ROOT_MARKER, timeOfId} from './layout.js'
import {leaseToCreate} from './leases.js'
import {encodeManifest, type Manifest, piecesOf} from './manifest.js'
import {ObjectWriter} from './object-writer.js'
import {listIds} from './root.js'
import {type Captured, captureGrowth, latestOfSeries} from './growth.js'
import {tableName} from '../../../model/table.js'

const STRAY_NAMES = ['lost+found', '.DS_Store', '.gitkeep', '.keep']
const MARKER_TEXT = 'This directory holds statectl checkpoints. List them with: statectl checkpoints ls DIRECTORY\n'

/** Makes the root if it is missing. The checkpoint is incomplete until the last step, which writes its manifest. */
export async function writeCheckpoint(
  root: Location,
  held: HeldSource,
  origin: CheckpointOrigin,
  context: Context,
): Promise<WrittenCheckpoint> {
  requireApart(root, held)
  const earlier = held.growth && (await latestOfSeries(root, held.growth.series))
  if (!earlier && held.growth?.cannotStart) throw held.growth.cannotStart
  await prepareRoot(root)
  const lease = await leaseToCreate(root, context)
  let writer: ObjectWriter | undefined
  try {
    const id = await newId(root, origin.createdAt)
    await root.child(pendingPath(id)).write(Buffer.from(`${origin.source.location}\n`), {ifAbsent: true})
    writer = await ObjectWriter.open(root, lease)
    const captured = await (held.growth
      ? captureGrowth(root, held.growth, earlier, writer, context)
      : capture(held, writer, context))
    const names = new Set(captured.tables.map(tableName))
    const lacking = origin.leftOut?.filter((name) => !names.has(name))
    const leftOut = lacking?.length ? lacking : undefined
    const warnings = [...held.warnings, ...captured.warnings]
    await writer.finish()
    if (writer.archivedCount > 0)
      context.note(
        `Sent ${plural(writer.archivedCount, 'object')} again that ${root.toString()} held only in an archive.`,
      )
    await held.confirm?.()
    context.signal.throwIfAborted()
    const manifest: Manifest = {id, ...origin, ...captured, warnings, leftOut}
    const manifestBytes = await publish(root, manifest, lease)
    const objects = new Set(piecesOf(manifest).map(({object}) => object))
    const bytes = manifestBytes + sum(objects, (name) => parseObjectName(name)!.storedBytes)
    return {
      id,
      location: `${root.toString()}@${id}`,
      createdAt: origin.createdAt,
      bytes,
      uploadedBytes: writer.uploadedBytes,
      warnings,
      leftOut,
    }
  } finally {
    await writer?.settle()
    await lease.release()
  }
}

async function capture({files, tables}: HeldSource, writer: ObjectWriter, context: Context): Promise<Captured> {
  if (!files) return {warnings: [], tables: await captureTables(tables, writer, context)}
  return {warnings: [], tables: tables.map(outlineTable), files: await captureFiles(files, writer, context)}
}

function requireApart(root: Location, {files = []}: HeldSource): void {
  // A file's path starts at the top of its tree, and the first name in it is what a restore replaces.
  const unitOf = ({path, location}: SourceFile): string =>
    location.localPath?.slice(0, path.indexOf('/') + 1 - path.length) ?? '\0'
  if (!files.some((file) => `${root.localPath}/`.startsWith(unitOf(file)))) return
  throw refused(
    `${root.toString()} is inside the state that it would hold`,
    'Keep checkpoints elsewhere, ideally on another disk.',
  )
}

/** Taking over a directory that holds other things would hide them, and expose them to a prune. */
export async function prepareRoot(root: Location): Promise<void> {
  const entry = await root.stat()
  const children = entry?.isDirectory ? await root.list() : []
  if (isRoot(children)) return
  const other = children.find(({name}) => !STRAY_NAMES.includes(name) && !isTemporaryName(name))
  // Another writer may have made the root while it was being listed.
  if (other && (await root.child(ROOT_MARKER).stat())) return
  if (other || entry?.isDirectory === false) {
    const what = other ? `holds other files, such as ${other.name}` : 'is a file'
    throw refused(`${root.toString()} is not a statectl checkpoint root: it ${what}`, 'Name a new or empty directory.')
  }
  await root.child(ROOT_MARKER).write(Buffer.from(MARKER_TEXT))
}

/** Ids give the order, so a new one sorts last even if this machine's clock is behind the previous writer's. */
async function newId(root: Location, now: number): Promise<string> {
  const newest = (await listIds(root)).at(-1)
  return idAt(Math.max(now, ((newest && timeOfId(newest.id)) ?? 0) + 1), randomBytes(4).toString('hex'))
}

async function publish(root: Location, manifest: Manifest, lease: Lease): Promise<number> {
  const bytes = encodeManifest(manifest)
  const file = root.child(manifestPath(manifest.id))
  lease.confirm()
  await file.write(bytes, {ifAbsent: true})
  try {
    lease.confirm()
  } catch (error) {
    // A prune may have run unseen, and taken objects that this manifest names.
    await root.storage.delete([file.path])
    throw error
  }
  // The checkpoint is complete with or without this, and credentials for backups often may not delete.
  await root.storage.delete([root.child(pendingPath(manifest.id)).path]).catch(() => {})
  return bytes.length
}
