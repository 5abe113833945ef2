import {resolveJob} from '../../model/checkpoint-listing.js'
import type {Checkpoint} from '../../model/checkpoint.js'
import type {Context} from '../../model/context.js'
import {sum} from '../../model/quantities.js'
import type {Access} from '../open/access.js'
import {chooseCheckpoint} from '../open/choose-checkpoint.js'
import {openCheckpointRoot} from '../open/open.js'
import {chooseWhole} from './choose-whole.js'
import {Inventory} from './inventory.js'

/** A checkpoint as every report shows it. Its engine's own facts stand beside these fields. */
export interface CheckpointEntry {
  readonly id: string
  readonly location: string
  readonly engine: string
  readonly job?: string
  readonly type?: string
  readonly status: Checkpoint['status']
  readonly createdAt: number | null
  /** Its manifests and every file that it needs, as stored. */
  readonly bytes: number
  /** The part of `bytes` that is in the root, and that no other checkpoint there needs. */
  readonly uniqueBytes?: number
  /** Why it is damaged or unsupported. */
  readonly problem?: string
  readonly warnings?: readonly string[]
}

export interface CheckpointList {
  readonly location: string
  readonly checkpoints: readonly CheckpointEntry[]
}

export async function listCheckpoints(address: string, access: Access, context: Context): Promise<CheckpointList> {
  // Every job is read, since a file that another job uses is not unique to this one.
  const {root, selector} = await openCheckpointRoot(address, {...access, job: undefined}, context, {onlyReads: true})
  const listed = await root.list()
  const inventory = await Inventory.take(root, listed)
  const all = listed.filter((checkpoint) => !inventory.hasVanished(checkpoint))
  const job = access.job === undefined ? undefined : resolveJob(root, all, access.job)
  const narrowed =
    selector !== undefined && job !== undefined
      ? await openCheckpointRoot(address, access, context, {onlyReads: true})
      : {root}
  const shown =
    selector === undefined
      ? all.filter((checkpoint) => job === undefined || checkpoint.job === job)
      : [await chooseCheckpoint(narrowed.root, selector)]

  const users = new Map<string, number>()
  for (const {manifests, files} of all) {
    for (const {path} of [...manifests, ...files]) users.set(path, (users.get(path) ?? 0) + 1)
  }
  const checkpoints = shown.map((checkpoint) => {
    const inside = [...checkpoint.manifests, ...checkpoint.files.filter(({outside}) => !outside)]
    const unique = inside.filter((file) => users.get(file.path) === 1 && inventory.has(file))
    const uniqueBytes = sum(unique, (file) => inventory.bytesOf(file))
    return {...describeCheckpoint(root.engine, checkpoint, inventory), uniqueBytes}
  })
  return {location: root.location.toString(), checkpoints}
}

export async function latestCheckpoint(address: string, access: Access, context: Context): Promise<CheckpointList> {
  const {root, selector} = await openCheckpointRoot(address, access, context, {onlyReads: true})
  const {checkpoint, inventory} = await chooseWhole(root, selector, context)
  for (const warning of checkpoint.warnings ?? []) context.warn(warning)
  return {location: root.location.toString(), checkpoints: [describeCheckpoint(root.engine, checkpoint, inventory)]}
}

export function describeCheckpoint(engine: string, checkpoint: Checkpoint, inventory: Inventory): CheckpointEntry {
  const {id, location, job, type, createdAt, manifests, files, unreadable, warnings, facts} = checkpoint
  const status = inventory.statusOf(checkpoint)
  const faulty = status === 'damaged' ? files.filter((file) => inventory.problemOf(file) !== undefined) : []
  const more = faulty.length > 1 ? `, and ${faulty.length - 1} more` : ''
  return {
    id,
    location,
    engine,
    job,
    type,
    status,
    createdAt,
    bytes: sum([...manifests, ...files], (file) => inventory.bytesOf(file)),
    ...facts,
    problem: unreadable?.message ?? (faulty[0] && `${faulty[0].path}: ${inventory.problemOf(faulty[0])}${more}`),
    warnings: warnings?.length ? warnings : undefined,
  }
}
