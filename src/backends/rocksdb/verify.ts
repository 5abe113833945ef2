import type {FileReader} from '../../lib/model/storage.js'
import {TableFile} from './table/table-file.js'
import {scanTableFile} from './table/table-scan.js'

const PACE = {firstBytes: 4 << 20, mostBytes: 4 << 20, ahead: 1}

/** Checks and decodes every block of one SST, and returns its count of entries. Throws DAMAGED. Does not close it. */
export async function verifyTable(reader: FileReader): Promise<number> {
  const table = await TableFile.open(reader)
  let entries = (await table.rangeTombstones(reader)).length
  for await (const run of scanTableFile(table, reader, {reverse: false, pace: PACE})) entries += run.count
  await table.verifyMetaBlocks(reader)
  return entries
}
