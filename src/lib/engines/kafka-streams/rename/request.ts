import type {NamePair, Renaming} from '../../../model/change.js'
import type {Context} from '../../../model/context.js'
import {usage} from '../../../model/errors.js'
import {someOf} from '../../../model/quantities.js'
import {pairStores} from './pairing.js'
import {isStoreName} from './topic-journal.js'
import {isInternalTopic, parseTopology} from './topology.js'

/** What was asked for, whether as pairs or as topologies. */
export interface Request {
  readonly pairs: readonly NamePair[]
  /** Old names that the new topology gives to new stores, which must start empty. */
  readonly vacated: readonly string[]
  /** Those of the old topology, where it is known. */
  readonly internalTopics?: readonly string[]
  readonly force: boolean
}

export function requestOf({pairs: given, topologies, force = false}: Renaming, context: Context): Request {
  if (!topologies) return {pairs: checked(given), vacated: [], force}
  const [before, after] = [parseTopology(topologies.old), parseTopology(topologies.new)]
  const {pairs, byOrder, removed, added, moved} = pairStores(before, after, given)
  if (byOrder.length > 0)
    context.warn(
      `${someOf(byOrder)} look like other stores, and were paired in the order of their numbers. Check them.`,
    )
  if (removed.length > 0)
    context.warn(`The new topology has nothing like ${someOf(removed)}. If it does, add OLD=NEW for each.`)
  if (added.length > 0) context.note(`New, and starting empty: ${someOf(added)}.`)
  if (moved.length > 0)
    context.note(`Now in another sub-topology, and so restored from the changelog at the start: ${someOf(moved)}.`)
  const read = before.flatMap(({role, topics}) => (role === 'Source' ? topics : []))
  return {
    pairs: checked(pairs),
    vacated: added.filter((name) => pairs.some(({from}) => from === name)),
    internalTopics: read.filter(isInternalTopic),
    force,
  }
}

export function spellPairs(pairs: readonly NamePair[]): string {
  return pairs.map(({from, to}) => `${from}=${to}`).join(' ')
}

function checked(pairs: readonly NamePair[]): readonly NamePair[] {
  const invalid = pairs.flatMap(({from, to}) => [from, to]).find((name) => !isStoreName(name) || name === 'rocksdb')
  if (invalid === undefined) return pairs
  throw usage(`"${invalid}" cannot be the name of a Kafka Streams store`, 'Use letters, digits, ".", "_" and "-".')
}
