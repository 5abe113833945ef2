import {mapConcurrently} from '../../../model/collections.js'
import {valueAt} from '../../../model/records.js'
import type {Stream} from '../metadata/model.js'
import type {Part} from '../state/model.js'
import {readCdcEnumerator} from './cdc-enumerator.js'
import {ANY_CDC} from './cdc-offsets.js'
import {elementReaderFor} from './elements.js'
import {readFileEnumerator} from './file-source.js'
import {anyOf} from './framing.js'
import type {Finding} from './model.js'
import {enumeratorOf, SPLITS_STATE} from './sources.js'

/** Where one operator's source stands, or what its sink still owes. */
export async function positionsOf(coordinatorState: Stream, parts: readonly Part[]): Promise<Finding[]> {
  const findings = [
    ...(await mapConcurrently(parts, 16, findingsOf)).flat(),
    ...(enumeratorOf(coordinatorState, anyOf(readFileEnumerator, readCdcEnumerator)) ?? []),
  ]
  const database = findings.find(({connector}) => connector !== ANY_CDC)?.connector ?? ANY_CDC
  return findings.map((finding) => (finding.connector === ANY_CDC ? {...finding, connector: database} : finding))
}

/** A split that no reader knows is listed too, or its source would seem to have no position. */
async function findingsOf(part: Part): Promise<Finding[]> {
  const read = elementReaderFor(part.schema)
  const findings: Finding[] = []
  if (!read) return findings
  for await (const batch of part.scan()) {
    for (let index = 0; index < batch.count; index++) {
      const element = valueAt(batch, index)
      const reading = read(element)
      for (const finding of reading?.findings ?? []) findings.push(finding)
      if (!reading && part.schema.name === SPLITS_STATE) {
        findings.push({connector: 'source', kind: 'unknown-split', bytes: element.length})
      }
    }
  }
  return findings
}
