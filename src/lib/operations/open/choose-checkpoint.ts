import type {Checkpoint, CheckpointRoot} from '../../model/checkpoint.js'
import {notFound, usage} from '../../model/errors.js'

const IDS_SHOWN = 5

/** What names a checkpoint for certain: `JOB/ID`, or the id where there are no jobs. */
export function qualifiedId({job, id}: Checkpoint): string {
  return job === undefined ? id : `${job}/${id}`
}

/** Resolves what follows the `@`: an id, `JOB/ID`, `latest` or `latest~N`. */
export async function chooseCheckpoint(root: CheckpointRoot, selector?: string): Promise<Checkpoint> {
  const wanted = selector ?? root.pointedAt ?? 'latest'
  const back = stepsBack(wanted)
  return back === undefined ? findById(root, wanted) : countBack(root, back)
}

/** The N of `latest~N`, or undefined for a selector that is an id. */
export function stepsBack(selector: string): number | undefined {
  const latest = /^latest(?:~(\d+))?$/.exec(selector)
  return latest ? Number(latest[1] ?? 0) : undefined
}

async function countBack(root: CheckpointRoot, back: number): Promise<Checkpoint> {
  const found = root.latest
    ? await root.latest(back)
    : (await root.list()).filter(({status}) => status === 'complete').at(-1 - back)
  if (found) return found
  const all = await root.list()
  const unreadable = all.findLast(({unreadable}) => unreadable)?.unreadable
  if (unreadable && back === 0) throw unreadable
  const lack = back === 0 ? 'no complete checkpoint' : `fewer than ${back + 1} complete checkpoints`
  throw notFound(`${root.location.toString()} has ${lack}`, offerIds(all))
}

async function findById(root: CheckpointRoot, id: string): Promise<Checkpoint> {
  const direct = await root.find?.(id)
  if (direct) return direct
  const all = await root.list()
  const exact = all.filter((checkpoint) => qualifiedId(checkpoint) === id)
  const matches = exact.length > 0 ? exact : all.filter((checkpoint) => checkpoint.id === id)
  if (matches.length === 1) return matches[0]
  const where = root.location.toString()
  if (matches.length === 0) throw notFound(`${where} has no checkpoint "${id}"`, offerIds(all))
  const candidates = matches.map((match) => match.location).join(', ')
  throw usage(`${where} has ${matches.length} checkpoints with the id "${id}"`, `Name one of them: ${candidates}.`)
}

function offerIds(checkpoints: readonly Checkpoint[]): string {
  const newest = checkpoints.slice(-IDS_SHOWN).map(({id, status}) => (status === 'complete' ? id : `${id} (${status})`))
  return newest.length === 0 ? 'It holds no checkpoints.' : `The newest: ${newest.join(', ')}. Name one as ROOT@ID.`
}

/** Names checkpoints in a report: by id, or as `JOB/ID` where the id alone would fit several. */
export function checkpointNamer(checkpoints: readonly Checkpoint[]): (checkpoint: Checkpoint) => string {
  const uses = new Map<string, number>()
  for (const {id} of checkpoints) uses.set(id, (uses.get(id) ?? 0) + 1)
  return (checkpoint) => ((uses.get(checkpoint.id) ?? 0) > 1 ? qualifiedId(checkpoint) : checkpoint.id)
}
