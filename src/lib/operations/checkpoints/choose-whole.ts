import type {Checkpoint, CheckpointRoot} from '../../model/checkpoint.js'
import {collect} from '../../model/collections.js'
import type {Context} from '../../model/context.js'
import {hasCode, StatectlError} from '../../model/errors.js'
import {chooseCheckpoint, stepsBack} from '../open/choose-checkpoint.js'
import {Inventory} from './inventory.js'

/** As `chooseCheckpoint`, but `latest` also passes over, with a warning, those whose files are not all there. */
export async function chooseWhole(
  root: CheckpointRoot,
  selector: string | undefined,
  context: Context,
  triesLeft = 4,
): Promise<{checkpoint: Checkpoint; inventory: Inventory}> {
  let checkpoint = await chooseCheckpoint(root, selector)
  let toPass = stepsBack(selector ?? 'latest')
  if (toPass) checkpoint = await chooseCheckpoint(root, 'latest')
  const listing = root.location.storage.remote ? await collect(root.location.walk()) : undefined
  let newestDamage: StatectlError | undefined
  for (let back = 1; ; back++) {
    const inventory = await Inventory.take(root, [checkpoint], listing)
    if (inventory.hasVanished(checkpoint)) {
      if (triesLeft > 0) return chooseWhole(root, selector, context, triesLeft - 1)
      throw new StatectlError('IN_USE', `${checkpoint.location} was deleted while it was being read`, {
        hint: 'Its job replaces checkpoints this fast. Try again, or use a savepoint.',
      })
    }
    const damage = damageOf(root, checkpoint, inventory)
    if (toPass === undefined || (!damage && toPass-- === 0)) return {checkpoint, inventory}
    newestDamage ??= damage
    checkpoint = await chooseCheckpoint(root, `latest~${back}`).catch((error: unknown) => {
      throw hasCode(error, 'NOT_FOUND') ? (newestDamage ?? error) : error
    })
    if (damage) context.warn(`${damage.message}. Looking for an older one.`)
  }
}

export function damageOf(
  root: CheckpointRoot,
  checkpoint: Checkpoint,
  inventory: Inventory,
): StatectlError | undefined {
  const file = checkpoint.files.find((needed) => inventory.problemOf(needed) !== undefined)
  if (!file) return undefined
  const message = `Checkpoint ${checkpoint.id} is damaged: ${file.path}: ${inventory.problemOf(file)}`
  const hint = `See all the damage with: statectl checkpoints verify ${root.location.toString()}`
  return new StatectlError('DAMAGED', message, {hint, file: file.path})
}
