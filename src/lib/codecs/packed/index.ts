import type {Codec} from '../../model/codec.js'
import type {Packing} from './packing.js'

// Some stores of Kafka Streams' own operators pack the application's keys and values into records of theirs.
// They are told by name and confirmed by content, so their changelogs, copies and backups read as their files do.

const OUTER_JOIN = /KSTREAM-OUTERSHARED-\d+-store$|-(left|outer)-shared-join-store$/
export const SUBSCRIPTIONS = /KTABLE-FK-JOIN-SUBSCRIPTION-STATE-STORE-\d+$|-subscription-store$/
const SUPPRESS = /KTABLE-SUPPRESS-STATE-STORE-\d+$/
/** What `Suppressed.withName` gives, and many other stores are called too. */
const NAMED_SUPPRESS = /-store$/

/** A name that proves little counts only where a sample `isTaken` anyway. */
export async function packingOf(store: string, isTaken: boolean): Promise<Packing | undefined> {
  if (OUTER_JOIN.test(store)) return (await import('./joins.js')).outerJoin
  if (SUBSCRIPTIONS.test(store)) return (await import('./joins.js')).subscriptions
  if (!SUPPRESS.test(store) && !(isTaken && NAMED_SUPPRESS.test(store))) return undefined
  return (await import('./suppress.js')).suppressBuffer(SUPPRESS.test(store))
}

/** These, when they are named, get the stored bytes. Any other is for what is packed in them. */
export function takesStoredBytes({family, verbatim, name}: Codec): boolean {
  const isWhole = ['custom', 'list', 'time-windowed', 'session-windowed'].includes(family)
  return isWhole || verbatim === 'hex' || name === 'base64'
}
