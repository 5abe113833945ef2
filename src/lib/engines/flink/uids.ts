import {operatorIdOf} from './binary/murmur.js'
import type {ClassPath} from './classes/class-path.js'
import type {Operator} from './metadata/model.js'

const LONGEST_UID = 200
export const COMMITTER = 'Sink Committer: '

/** By operator id: the uids, among `names` and the strings in the job's classes, that the snapshot has only a hash of. */
export function recoverUids(
  {operators}: {readonly operators: readonly Pick<Operator, 'id' | 'uid' | 'name'>[]},
  names: readonly string[],
  classes: ClassPath,
): Map<string, string> {
  const uids = new Map(names.map((name) => [operatorIdOf(name), name]))
  // A snapshot that records an operator's name would record its uid too.
  const hashed = operators.filter(({id, uid, name}) => uid === undefined && name === undefined && !uids.has(id))
  const unnamed = new Set(hashed.map(({id}) => id))
  for (const literal of unnamed.size === 0 ? [] : classes.literals()) {
    const id = literal.length > LONGEST_UID ? '' : operatorIdOf(literal)
    if (unnamed.delete(id)) uids.set(id, literal)
    if (unnamed.size === 0) break
  }
  // Flink makes the uid of a sink's committer from the sink's own.
  for (const uid of [...uids.values()]) uids.set(operatorIdOf(COMMITTER + uid), COMMITTER + uid)
  return uids
}
