import type {ColumnFamily, Database, DatabaseFile} from '../../../../backends/rocksdb/database.js'
import {afterPrefix} from '../../../model/bytes.js'
import {damaged} from '../../../model/errors.js'
import type {RecordBatch} from '../../../model/records.js'
import type {FileReader} from '../../../model/storage.js'
import type {DatabaseHandle, GroupRange, Stream} from '../metadata/model.js'
import type {Headers} from './header.js'
import {KeyedRecords, prefixBytesOf} from './keyed-records.js'
import type {Part, Schema, Source, Target} from './model.js'
import type {Streams} from './streams.js'

/** Keyed state as the files of RocksDB or ForSt, with a column family for each state. */
export async function openDatabaseSource(
  handle: DatabaseHandle,
  maxParallelism: number,
  streams: Streams,
  headers: Headers,
): Promise<Source> {
  const {schemas} = await streams.use(handle.header, (file) => headers.read(file, [], 'keyed'))
  const database = await openFiles(handle, streams)
  const prefixBytes = prefixBytesOf(maxParallelism)
  const partOf = (schema: Schema): Part => {
    const family = database.families.get(schema.name)
    if (!family) throw damaged(database.address, `has no column family for the state "${schema.name}"`)
    return {
      schema,
      format: 'rocksdb',
      range: handle,
      bytes: family.diskBytes,
      scan: (target, groups) =>
        scanFamily(family, schema, boundsOf(groups ?? handle, prefixBytes, schema, target), prefixBytes),
      async fingerprint() {
        const files = await family.fingerprint()
        return files && `${handle.firstGroup}+${handle.groupCount}:${files}`
      },
    }
  }
  return {
    parts: schemas.map(partOf),
    async check() {
      if (database.error) throw database.error
      // Those in files of their own are checked once for all checkpoints, as needed files.
      for (const [name, stream] of handle.files) {
        const isOwnFile = stream.kind === 'file' && stream.start === undefined
        if (isTableName(name) && !isOwnFile) await streams.use(stream, checkTable)
      }
      // A blob is checked as it is read.
      for (const family of database.families.values()) {
        if (family.blobFileCount > 0) for await (const batch of family.scan()) void batch
      }
    },
  }
}

function isTableName(name: string): boolean {
  return name.endsWith('.sst')
}

export async function checkTable(file: FileReader): Promise<void> {
  const {verifyTable} = await import('../../../../backends/rocksdb/verify.js')
  await verifyTable(file)
}

export async function openFiles(handle: DatabaseHandle, streams: Streams): Promise<Database> {
  const {openDatabase} = await import('../../../../backends/rocksdb/database.js')
  const sizeOf = async (stream: Stream): Promise<number> =>
    stream.kind === 'inline' ? stream.data.length : (stream.bytes ?? streams.use(stream, async ({bytes}) => bytes))
  const files = new Map<string, DatabaseFile>()
  for (const [name, stream] of handle.files) {
    // ForSt may record a name with the directory of its database.
    files.set(name.slice(name.lastIndexOf('/') + 1), {bytes: await sizeOf(stream), open: () => streams.open(stream)})
  }
  return openDatabase({address: streams.metadata.toString(), files, remote: streams.isRemote, delimiter: ','})
}

/** After rescaling, files also hold keys of other subtasks, so even a whole scan keeps to the handle's groups. */
export function boundsOf(
  {firstGroup, groupCount}: GroupRange,
  prefixBytes: number,
  schema: Schema,
  target: Target | undefined,
): {from: Buffer; before: Buffer | undefined} {
  const prefixOf = (group: number): Buffer => Buffer.of(group >> 8, group).subarray(2 - prefixBytes)
  if (!target) return {from: prefixOf(firstGroup), before: prefixOf(firstGroup + groupCount)}
  // A timer has its time before its key.
  const from = Buffer.concat([prefixOf(target.group), ...(schema.scope === 'timer' ? [] : [target.key])])
  return {from, before: afterPrefix(from)}
}

async function* scanFamily(
  family: ColumnFamily,
  schema: Schema,
  bounds: {from: Buffer; before: Buffer | undefined},
  prefixBytes: number,
): AsyncGenerator<RecordBatch> {
  const records = new KeyedRecords(schema)
  for await (const {count, keys, keyStarts, keyEnds, values, valueStarts, valueEnds} of family.scan(bounds)) {
    for (let index = 0; index < count; index++) {
      const keyStart = Math.min(keyStarts[index] + prefixBytes, keyEnds[index])
      records.addFramed(keys, keyStart, keyEnds[index], values, valueStarts[index], valueEnds[index])
    }
    yield records.batch.take()
  }
}
