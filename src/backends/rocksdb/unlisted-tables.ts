import {damaged, ignoring} from '../../lib/model/errors.js'
import {withFile} from '../../lib/model/file-access.js'
import type {FileReader} from '../../lib/model/storage.js'
import {readSequence} from './entries.js'
import {numberedFiles} from './files.js'
import {TableFile} from './table/table-file.js'
import {scanTableFile} from './table/table-scan.js'
import type {Version} from './version.js'

/**
 * A MANIFEST that is cut between two records reads well, and hides the flushes that followed. Their SSTs give it away:
 * they are whole, unlisted, and newer than anything listed. A process that stops just before it records a flush leaves
 * the same, but its MANIFEST is then the older file. That case is a warning, which is returned; the other is DAMAGED.
 */
export async function checkUnlistedTables(version: Version): Promise<string[]> {
  const {source, manifest} = version
  const listed = new Set(version.families.flatMap(({tables}) => tables.map(({number}) => number)))
  const warnings: string[] = []
  for (const {name, number, file} of numberedFiles(source, /^(\d+)\.sst$/)) {
    if (listed.has(number) || !(await holdsUnknownWrites(version, number, withFile(file.open(), sampleTable)))) continue
    if ((source.files.get(manifest.name)?.modifiedAt ?? 0) >= (file.modifiedAt ?? 0)) {
      throw damaged(manifest.address, `is cut short or out of date: ${name} holds later writes, and is not listed`)
    }
    warnings.push(
      `${manifest.address} does not list ${name}, whose later writes are left out: ` +
        'a flush is under way or was interrupted, or the MANIFEST is cut short.',
    )
  }
  return warnings
}

interface Sample {
  readonly familyId: number
  readonly sequence: number
}

async function holdsUnknownWrites(version: Version, number: number, sampling: Promise<Sample>): Promise<boolean> {
  // One that is half written or already deleted is what compaction leaves.
  const sample = await sampling.catch(ignoring('DAMAGED', 'NOT_FOUND', 'UNSUPPORTED'))
  if (!sample || version.manifest.droppedFamilies.has(sample.familyId)) return false
  const family = version.manifest.families.get(sample.familyId)
  if (sample.sequence <= (family?.flushedSequence ?? 0) || number < (family?.logNumber ?? 0)) return false
  return !family || (await version.replay()).firstSequence > sample.sequence
}

/** Every entry of a flush is newer than the family's earlier files, so any one of them will do. */
async function sampleTable(reader: FileReader): Promise<Sample> {
  const table = await TableFile.open(reader)
  const {familyId} = table.properties
  for await (const run of scanTableFile(table, reader, {
    reverse: false,
    pace: {firstBytes: 1, mostBytes: 1, ahead: 0},
  })) {
    return {familyId, sequence: readSequence(run.keys, run.keyEnds[0])}
  }
  return {familyId, sequence: (await table.rangeTombstones(reader)).at(0)?.sequence ?? 0}
}
