import {groupBy} from '../../../model/collections.js'
import {familyOf} from '../rename/pairing.js'

/** A name that the DSL made up. What `rename --force` set aside is not one. */
const GENERATED = /^K(?:STREAM|TABLE)-[A-Z-]+-(\d{10})(?:-store)?$/

export function isGenerated(name: string): boolean {
  return GENERATED.test(name)
}

export function numberOf(name: string): number {
  return Number(GENERATED.exec(name)![1])
}

/**
 * Old and new names, from changelogs that no store here uses. Exactly-once wipes a task that gains a store, so these may be
 * all that is left. One may as well be another instance's, so the numbers must be such that one topology cannot have them all.
 */
export function renumberedTopics(
  application: string,
  topics: readonly string[],
  inUse: readonly string[],
): [string, string][] {
  // A rename leaves the old topics on purpose.
  if (topics.includes(`${application}-statectl-renames`)) return []
  const [prefix, suffix] = [`${application}-`, '-changelog']
  const logged = topics
    .filter((topic) => topic.startsWith(prefix) && topic.endsWith(suffix))
    .map((topic) => topic.slice(prefix.length, -suffix.length))
    .filter(isGenerated)
  const candidates = logged
    .filter((name) => !inUse.includes(name))
    .flatMap((old) =>
      logged.filter((now) => now !== old && familyOf(now) === familyOf(old)).map((now): [string, string] => [old, now]),
    )
  const byShift = [...groupBy(candidates, ([old, now]) => numberOf(now) - numberOf(old))].map(([shift, pairs]) => {
    return {shift, pairs, seen: pairs.filter(([, now]) => inUse.includes(now)).map(([old]) => numberOf(old))}
  })
  // An operator with a store takes two numbers or more, and two copies of one piece of topology do not interleave.
  const proven = byShift.filter(
    ({shift, seen}) => seen.length > 0 && Math.abs(shift) <= Math.max(Math.max(...seen) - Math.min(...seen), 1),
  )
  const best = proven.sort((a, b) => b.seen.length - a.seen.length).at(0)
  // Like operators of one topology can also lie evenly apart, but stores of several kinds hardly do.
  const families = new Set(best?.pairs.filter(([, now]) => inUse.includes(now)).map(([old]) => familyOf(old)))
  return best && (Math.abs(best.shift) === 1 || families.size > 1) ? best.pairs : []
}
