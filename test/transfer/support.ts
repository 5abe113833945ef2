import {writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {stringCodec} from '../../src/lib/codecs/basic.js'
import type {Codec} from '../../src/lib/model/codec.js'
import {stringifyJson} from '../../src/lib/model/json.js'
import type {Table} from '../../src/lib/model/table.js'
import {exportRecords, type ExportRequest} from '../../src/lib/transfer/export/export.js'
import {importRecords, type ImportRequest} from '../../src/lib/transfer/import/import.js'
import type {Access} from '../../src/lib/operations/open/access.js'
import {withSnapshot} from '../../src/lib/operations/open/open.js'
import {scratchDirectory} from '../support/files.js'
import {recordsOf} from '../support/records.js'
import {recordingContext} from '../support/tables.js'

export function fileWith(name: string, content: string | Buffer) {
  const path = join(scratchDirectory(), name)
  writeFileSync(path, content)
  return path
}

export async function importFile(
  file: string,
  options: Partial<ImportRequest> = {},
  store = join(scratchDirectory(), 'store'),
) {
  const context = recordingContext()
  const result = await importRecords(store, {file, keyField: 'key', codecs: {}, ...options}, context)
  return {store, result, said: context.said.join('\n')}
}

export async function exportTo(address: string, file: string, options: Partial<ExportRequest> = {}) {
  const context = recordingContext()
  const result = await exportRecords(address, {}, {file, query: {allVersions: true, codecs: {}}, ...options}, context)
  return {result, context}
}

/** Every table with every version, in an order that does not depend on the engine. */
export function contentsOf(address: string, access: Access = {}) {
  return withSnapshot(address, access, recordingContext(), async ({tables}) => {
    const contents = []
    for (const table of tables) {
      const {application, store, partition, kind, scope} = table
      contents.push({application, store, partition, kind, scope, records: await spelledRecords(table)})
    }
    return contents
  })
}

async function spelledRecords(table: Table) {
  const spell = (bytes: Buffer, own?: Codec) => (own && own !== stringCodec ? own.decode(bytes) : bytes.toString('hex'))
  const spelled = (await recordsOf(table, {allVersions: true})).map(({key, value, headers, ...details}) =>
    stringifyJson([
      table.keyless ? null : spell(key, table.keyCodec),
      spell(value, table.valueCodec),
      headers?.map((header) => [header.key, header.value?.toString('hex')]),
      Object.entries(details)
        .filter(([, detail]) => detail !== undefined)
        .sort(),
    ]),
  )
  return spelled.sort()
}

/** The only table of a location, as `key=value@timestamp` with both as UTF-8. */
export function linesOf(address: string) {
  return withSnapshot(address, {}, recordingContext(), async ({tables}) =>
    (await recordsOf(tables[0])).map(
      ({key, value, timestamp}) => `${key}=${value}${timestamp === undefined ? '' : `@${timestamp}`}`,
    ),
  )
}
