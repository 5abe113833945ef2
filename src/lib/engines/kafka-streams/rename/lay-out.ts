import {randomBytes} from 'node:crypto'
import type {NamePair} from '../../../model/change.js'
import {refused} from '../../../model/errors.js'
import {sum} from '../../../model/quantities.js'
import {changelogTopic, type Log} from './logs.js'
import {spellPairs, type Request} from './request.js'
import {isStoreName, type Rename} from './topic-journal.js'

/** The rename that these pairs are part of, unless a later one has given any of their names to other stores. */
export function findEarlier(renames: readonly Rename[], pairs: readonly NamePair[]): Rename | undefined {
  const names = namesIn(pairs)
  for (const rename of renames.toReversed()) {
    const shared = pairs.filter(({from, to}) => rename.pairs.some((pair) => pair.from === from && pair.to === to))
    if (shared.length === pairs.length) return rename
    const isInTheWay = rename.finishedAt === undefined && namesIn(rename.pairs).some((name) => names.includes(name))
    if (shared.length > 0 || isInTheWay) {
      throw refused(
        `An earlier rename ${isInTheWay ? 'is unfinished, and has' : 'had'} some of these stores`,
        `Run that one by itself, and then the rest. It was: ${spellPairs(rename.pairs)}`,
      )
    }
    if (rename.pairs.some(({to}) => names.includes(to))) return undefined
  }
  return undefined
}

/** A new rename. `logs` are by store. */
export function layOut({pairs, vacated, force}: Request, logs: ReadonlyMap<string, Log>, application: string): Rename {
  const id = randomBytes(4).toString('hex')
  const asides: NamePair[] = []
  for (const name of [...pairs.map(({to}) => to), ...vacated]) {
    const log = logs.get(name)
    const isShifted = pairs.some(({from}) => from === name)
    const incoming = logs.get(pairs.find(({to}) => to === name)?.from ?? '')
    const isBlank = log && sum(log.ranges, ({end}) => end) === 0 && log.partitions === (incoming ?? log).partitions
    if (!log || (isBlank && !isShifted)) continue
    if (!isShifted && !force) {
      throw refused(
        `${log.topic} is in use already, as when the application has run under the new names`,
        'With --force its records are set aside under another name, and the old store takes its place. What the application put there is then missing from the store.',
      )
    }
    asides.push({from: name, to: asideName(name, id)})
  }
  const copies = pairs
    .filter(({from}) => logs.has(from))
    .map(({from, to}) => ({from: asides.find((aside) => aside.from === from)?.to ?? from, to}))
  const long = [...asides, ...copies].find(({to}) => !isStoreName(changelogTopic(application, to)))
  if (long) throw refused(`${changelogTopic(application, long.to)} is too long for the name of a topic`)
  return {id, startedAt: Date.now(), pairs, asides, copies, stage: asides.length > 0 ? 'begun' : 'cleared'}
}

export function asideName(store: string, id: string): string {
  return `${store}-before-${id}`
}

export function namesIn(pairs: readonly NamePair[]): string[] {
  return pairs.flatMap(({from, to}) => [from, to])
}
