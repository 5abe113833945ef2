import {damaged, refused} from '../../../model/errors.js'
import {sizeOf, streamsOfKeyed, type DatabaseHandle, type GroupsHandle, type KeyedHandle} from '../metadata/model.js'
import {boundsOf, openFiles} from '../state/database-source.js'
import {FramedWalk} from '../state/group-formats.js'
import {groupSpans, isHeapFormat, walkGroups} from '../state/group-source.js'
import type {Header, Headers} from '../state/header.js'
import {prefixBytesOf} from '../state/keyed-records.js'
import {holdsGroup, type EntrySink} from '../state/model.js'
import type {Streams} from '../state/streams.js'
import {HeapEntries} from './heap-entries.js'

/** One handle's keyed state, in whatever format, as the entries of the canonical one. */
export interface Entries {
  readonly header: Required<Header>
  readonly isCanonical: boolean
  /** Throws Opaque where an entry's end cannot be found. */
  each(sink: EntrySink): Promise<void>
}

export interface EntryAccess {
  /** The operator's, for messages. */
  readonly name: string
  readonly maxParallelism: number
  readonly streams: Streams
  readonly headers: Headers
}

export async function managedEntries(handle: KeyedHandle | undefined, access: EntryAccess): Promise<Entries[]> {
  if (!handle) return []
  if (handle.kind === 'groups') return [await groupEntries(handle, access)]
  if (handle.kind === 'database') return [await databaseEntries(handle, access)]
  const changes = handle.kind === 'changes' ? [handle] : handle.changes
  if (changes.flatMap(streamsOfKeyed).some((stream) => stream.kind === 'file' || sizeOf(stream) > 0)) {
    throw refused(
      `The newest keyed state of ${access.name} is in a state changelog, which statectl does not replay`,
      'Take a savepoint of the job, and rewrite that.',
    )
  }
  const inner = handle.kind === 'changelog' ? handle.materialized : []
  const materialized = (await Promise.all(inner.map((one) => managedEntries(one, access)))).flat()
  // After rescaling, what was materialized may still hold the groups of other subtasks.
  return materialized.map((entries) => ({
    ...entries,
    isCanonical: false,
    each: (sink) => entries.each((state, group, ...entry) => holdsGroup(handle, group) && sink(state, group, ...entry)),
  }))
}

function groupEntries(handle: GroupsHandle, {maxParallelism, streams, headers}: EntryAccess): Promise<Entries> {
  return streams.use(handle.stream, async (file) => {
    const header = (await headers.read(file, handle.offsets, 'keyed')) as Required<Header>
    const spans = groupSpans(handle, file.bytes, 0)
    const framed = (sink?: EntrySink): FramedWalk =>
      new FramedWalk(header, undefined, prefixBytesOf(maxParallelism), sink)
    const isHeap = await isHeapFormat(handle, header, spans, file, framed())
    return {
      header,
      isCanonical: handle.isCanonical,
      each: (sink) =>
        streams.use(handle.stream, async (opened) => {
          const walk = isHeap ? new HeapEntries(header, sink) : framed(sink)
          for await (const batch of walkGroups(walk, spans, opened, streams.isRemote)) void batch
        }),
    }
  })
}

/** The rows of a column family are the canonical keys and values already. */
async function databaseEntries(
  handle: DatabaseHandle,
  {maxParallelism, streams, headers}: EntryAccess,
): Promise<Entries> {
  const header = (await streams.use(handle.header, (file) => headers.read(file, [], 'keyed'))) as Required<Header>
  const prefixBytes = prefixBytesOf(maxParallelism)
  return {
    header,
    isCanonical: false,
    async each(sink) {
      const database = await openFiles(handle, streams)
      for (const [state, schema] of header.schemas.entries()) {
        const family = database.families.get(schema.name)
        if (!family) throw damaged(database.address, `has no column family for the state "${schema.name}"`)
        for await (const batch of family.scan(boundsOf(handle, prefixBytes, schema, undefined))) {
          const {keys, keyStarts, keyEnds, values, valueStarts, valueEnds} = batch
          for (let index = 0; index < batch.count; index++) {
            const start = keyStarts[index]
            if (keyEnds[index] - start < prefixBytes) throw damaged(database.address, 'has a key with no key group')
            const group = keys.readUIntBE(start, prefixBytes)
            sink(state, group, keys, start + prefixBytes, keyEnds[index], values, valueStarts[index], valueEnds[index])
          }
        }
      }
    },
  }
}
