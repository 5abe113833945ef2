import {attempt, Input} from '../binary/input.js'
import type {Stream} from '../metadata/model.js'
import {insist, versioned, type VersionedReader} from './framing.js'
import type {Reading} from './model.js'

/** Every source but the oldest keeps its readers' splits under this name. */
export const SPLITS_STATE = 'SourceReaderState'

/** Undefined unless the operator is a source whose enumerator `read` knows. */
export function enumeratorOf<T>(coordinatorState: Stream, read: VersionedReader<T>): T | undefined {
  if (coordinatorState.kind !== 'inline') return undefined
  const input = new Input(coordinatorState.data)
  return attempt(() => {
    const wrapperVersion = input.i32()
    insist(wrapperVersion === 0 || wrapperVersion === 1)
    const enumerator = versioned(input, read)
    // Up to Flink 1.12 the assignments of splits follow.
    if (wrapperVersion === 1) input.expectEnd()
    return enumerator
  })
}

/** Of `fromSequence` and the data generator. */
export function readSequenceSplit(input: Input, version: number): Reading {
  const [splitId, next, last] = [input.utf(), input.i64(), input.i64()]
  insist(version === 1 && /^\d+$/.test(splitId))
  return {value: {splitId, next, last}, findings: [{connector: 'sequence', kind: 'range', next, last}]}
}
