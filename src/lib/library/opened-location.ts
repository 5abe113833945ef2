import {storageSettingsIn} from '../../backends/storage/settings.js'
import {type Context, contextWith, silentContext} from '../model/context.js'
import {refused, type StatectlError, toStatectlError, usage} from '../model/errors.js'
import {isJsonObject, type Json, RawJson} from '../model/json.js'
import type {Snapshot} from '../model/snapshot.js'
import {openSnapshot} from '../operations/open/open.js'
import {isSelected, requireMatches, type Selection} from '../operations/open/selection.js'
import {lookUp} from '../operations/records/lookups.js'
import {type Matches, queryRecords, type RecordQuery} from '../operations/records/query.js'
import {parsed} from '../system/parse-json.js'
import type {DecodedRecord, LocationOptions, OpenedLocation, ReadOptions, TableSelection} from './reading.js'

type Read = (snapshot: Snapshot, codecs: RecordQuery['codecs'], context: Context) => AsyncIterable<Matches>

export async function openLocation(address: string, options: LocationOptions): Promise<OpenedLocation> {
  const {kind, job, jars, plans, like, commandConfig, schemaRegistry: registry, signal} = options
  const said = new Set<string>()
  const say = (message: string): void => void said.add(message)
  const context = {...silentContext(signal), note: say, warn: say}
  const access = {...storageSettingsIn(options), ...selectionIn(options), kind, job, jars, plans, like, commandConfig}
  const snapshot = await openSnapshot(address, access, context)
  let isClosed = false

  async function* records(given: ReadOptions, read: Read): AsyncGenerator<DecodedRecord> {
    const failures: StatectlError[] = []
    try {
      if (isClosed) throw refused(`${address} has been closed`)
      const selection = selectionIn(given)
      requireMatches(snapshot.tables, selection, address)
      const selected = {...snapshot, tables: snapshot.tables.filter((table) => isSelected(table, selection))}
      const registryAuth = process.env.STATECTL_SCHEMA_REGISTRY_AUTH || undefined
      const codecs = {key: given.keyCodec, value: given.valueCodec, registry, registryAuth}
      const goingOn = contextWith(context, {fail: (error: StatectlError) => void failures.push(error)})
      for await (const {decoder, batch} of read(selected, codecs, goingOn))
        for (let index = 0; index < batch.count; index++) yield plain(decoder.row(batch, index)) as DecodedRecord
    } catch (error) {
      throw toStatectlError(error)
    }
    if (failures.length > 0) throw failures.find(({code}) => code === 'DAMAGED') ?? failures[0]
  }

  return {
    engine: snapshot.engine,
    tables: snapshot.tables.map(({application, store, label, partition, kind}) => ({
      ...(application !== undefined && {application}),
      ...(label !== undefined && {label}),
      ...{store, partition, kind},
    })),
    get warnings() {
      return [...said]
    },
    async get(key, given = {}) {
      const found: DecodedRecord[] = []
      const read: Read = (selected, codecs, context) => lookUp(selected, {key, asOf: given.asOf, codecs}, context)
      for await (const record of records(given, read)) found.push(record)
      return found
    },
    scan: (given = {}) =>
      records(given, (selected, codecs, context) => {
        const {from, to, prefix, since, until, reverse, allVersions, undecodable, limit} = given
        if (limit !== undefined && !(Number.isInteger(limit) && limit >= 0))
          throw usage('limit is a whole number from 0')
        const query = {from, to, prefix, since, until, reverse, allVersions, undecodable, limit, codecs}
        return queryRecords(selected, query, context)
      }),
    async close() {
      if (isClosed) return
      isClosed = true
      await snapshot.close?.()
    },
  }
}

function selectionIn({application, store = [], partition}: TableSelection): Selection {
  return {application, stores: [store].flat(), partition}
}

/** With JSON text as data, and no field that is undefined. */
function plain(value: unknown): unknown {
  if (value instanceof RawJson) {
    const data = parsed(value)
    return data instanceof RawJson ? JSON.parse(data.text) : data
  }
  if (Array.isArray(value)) return value.map(plain)
  if (!isJsonObject(value)) return value
  const fields = Object.entries(value).filter((field): field is [string, Json] => field[1] !== undefined)
  return Object.fromEntries(fields.map(([name, item]) => [name, plain(item)]))
}
