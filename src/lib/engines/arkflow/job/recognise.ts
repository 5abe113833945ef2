import {basename} from 'node:path/posix'
import type {OpenOptions, Site} from '../../../model/engine.js'
import {matchPathEnd, readStart} from '../../../model/file-access.js'
import type {Location} from '../../../model/location.js'
import type {Snapshot} from '../../../model/snapshot.js'
import {parseManifest} from './manifest.js'
import {JobRoot} from './root.js'
import {namespaceTables} from './tables.js'

const KINDS = ['checkpoints', 'savepoints']
const LEVELS = [
  '(?:checkpoints|savepoints)',
  String.raw`((?:checkpoints|savepoints)/[^/]+)(?:/manifest\.json|/manifests)?`,
]
const STATE_FILE = /^state-\d+\.json$/
const DIRECTORIES_PROBED = 16
const PROBE_BYTES = 1024

/** From the root, `checkpoints` or `savepoints`, one checkpoint's directory, or its manifest. */
export async function findJobRoot({location, children}: Site, {job}: OpenOptions): Promise<JobRoot | undefined> {
  if (children.some(({name}) => KINDS.includes(name)) && (await isRoot(location))) return new JobRoot(location, job)
  for (const {above, captured} of matchPathEnd(location, ...LEVELS)) {
    const isOurs = captured === undefined ? await isRoot(above) : await holdsCheckpoint(above.child(captured))
    const isDamaged = !isOurs && captured?.startsWith('savepoints/') && (await isRoot(above))
    if (isOurs || isDamaged) return new JobRoot(above, job, captured && (await idOf(above, captured)))
  }
  return undefined
}

/** A state file by itself, or a checkpoint's directory that was copied out of its root. */
export async function openLoneFile({location, entry, children}: Site): Promise<Snapshot | undefined> {
  const isInside = children.some(({name, isDirectory}) => name === 'manifest.json' && !isDirectory)
  if (!isInside && (entry.isDirectory || !entry.name.endsWith('.json'))) return undefined
  const file = isInside ? location.child('manifest.json') : location
  const start = await startOf(file)
  const isState = /^\s*\{\s*"format_version"\s*:\s*\d+\s*,\s*"entries"\s*:\s*\[\s*(?:\]|\{\s*"namespace")/.test(start)
  if (isState)
    return {engine: 'arkflow', location: location.toString(), tables: await namespaceTables([{location: file}])}
  if (!beginsLikeManifest(start)) return undefined
  const {snapshots, offsets, facts} = parseManifest(file, await file.read())
  const node = matchPathEnd(file, String.raw`(?:checkpoints|savepoints)/[^/]+/manifests/[^/]+`).at(0)
  const files = snapshots.map((expected) => ({
    location: node ? node.above.child(expected.path) : file.parent!.child(basename(expected.path)),
    expected,
  }))
  const warnings = node ? ["This is one node's part of a checkpoint, which may lack the state of other nodes."] : []
  return {
    engine: 'arkflow',
    location: location.toString(),
    tables: await namespaceTables(files),
    offsets,
    facts,
    warnings,
  }
}

async function idOf(root: Location, directory: string): Promise<string> {
  const [kind, name] = directory.split('/')
  const isShadowed = kind === 'savepoints' && (await root.child(`checkpoints/${name}/manifest.json`).stat())
  return isShadowed ? directory : name
}

/** Retention leaves empty directories behind, and these sort first. */
async function isRoot(root: Location): Promise<boolean> {
  for (const kind of KINDS) {
    const directories = (await root.child(kind).list()).filter(({isDirectory}) => isDirectory).reverse()
    let probed = 0
    for (const {name} of directories) {
      const holds = await holdsCheckpoint(root.child(`${kind}/${name}`))
      if (holds) return true
      if (holds === false && ++probed === DIRECTORIES_PROBED) break
    }
  }
  return false
}

/** LaminarDB has a `checkpoints/<name>/manifest.json` too, but with no job. Undefined for an empty directory. */
async function holdsCheckpoint(directory: Location): Promise<boolean | undefined> {
  const files = (await directory.list()).filter(({isDirectory}) => !isDirectory).map(({name}) => name)
  if (files.length === 0) return undefined
  if (files.some((name) => STATE_FILE.test(name))) return true
  return files.includes('manifest.json') && beginsLikeManifest(await startOf(directory.child('manifest.json')))
}

function beginsLikeManifest(start: string): boolean {
  return /^\s*\{\s*"checkpoint_id"\s*:\s*"/.test(start) && /"job_id"\s*:\s*"/.test(start)
}

async function startOf(file: Location): Promise<string> {
  return (await readStart(file, PROBE_BYTES)).toString()
}
