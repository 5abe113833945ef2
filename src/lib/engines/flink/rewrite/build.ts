import {randomUUID} from 'node:crypto'
import {mapConcurrently} from '../../../model/collections.js'
import type {NewFiles} from '../../../model/copy.js'
import {readChunks} from '../../../model/file-reader.js'
import type {Location} from '../../../model/location.js'
import type {Copier} from '../../../model/writer.js'
import {i32} from '../binary/output.js'
import type {KryoSetting} from '../kryo/setting.js'
import {
  type FileStream,
  type Metadata,
  type Stream,
  streamsOf,
  streamsOfKeyed,
  type Subtask,
} from '../metadata/model.js'
import {parseMetadata} from '../metadata/parse.js'
import * as encode from '../metadata/write.js'
import {METADATA} from '../names.js'
import {lastName} from '../root/addresses.js'
import {referencesOf} from '../root/summary.js'
import {Headers} from '../state/header.js'
import {openOperatorState} from '../state/operator-source.js'
import {Streams} from '../state/streams.js'
import {managedEntries} from './entries.js'
import {EntryDigest, type KeyGroups} from './key-groups.js'
import type {KeyedRewrite} from './keyed-state.js'
import type {OperatorRewrite} from './operator-state.js'
import type {EditedOperator} from './operators.js'
import type {Span} from '../binary/blocks.js'

export interface Rewritten {
  readonly edited: EditedOperator
  readonly keyed: KeyedRewrite | undefined
  readonly lists: ReadonlyMap<Subtask, OperatorRewrite>
}

export interface Copy {
  readonly metadata: Metadata
  readonly streams: Streams
  readonly operators: readonly Rewritten[]
  readonly groups: KeyGroups
  readonly destination: Location
  readonly seenAs: string
  readonly kryo: KryoSetting
}

const FILES_AT_ONCE = 4

/** Writes the data files, and gives the `_metadata` that names them. */
export async function buildCopy(copy: Copy, files: NewFiles, copier: Copier): Promise<{path: string; data: Buffer}> {
  const {metadata} = copy
  const builder = new Builder(copy, files)
  const kept = new Set(copy.operators.map(({edited}) => edited.operator))
  builder.patch({start: metadata.operatorsAt, end: metadata.operatorsAt + 4}, i32(kept.size))
  for (const operator of metadata.operators) if (!kept.has(operator)) builder.patch(operator.span, Buffer.alloc(0))
  for (const rewritten of copy.operators) await builder.addOperator(rewritten)
  await builder.copyTheRest()
  // The properties would go on calling it an incremental checkpoint or a native savepoint.
  if (metadata.version >= 4 && metadata.type !== 'savepoint-canonical' && isMadeCanonical(copy.operators))
    builder.patch(metadata.properties, encode.NO_PROPERTIES)
  const data = encode.patched(metadata.bytes, builder.patches)
  copier.confirm(METADATA, () => readsBack(copy, data, builder.names))
  return {path: METADATA, data}
}

/** All keyed state is canonical, and some has been made so. */
function isMadeCanonical(operators: readonly Rewritten[]): boolean {
  const isSo = ({keyedState}: Subtask): boolean =>
    !keyedState || (keyedState.kind === 'groups' && keyedState.isCanonical)
  return (
    operators.some(({keyed}) => keyed) &&
    operators.every(({edited, keyed}) => keyed ?? edited.operator.subtasks.every(isSo))
  )
}

class Builder {
  readonly patches: encode.Patch[] = []
  /** Of the files written. */
  readonly names = new Set<string>()
  /** What stays as it is. A later checkpoint may go on using what is shared, and can name it only by a whole address. */
  private readonly carried = new Map<Stream, {isShared: boolean}>()
  private readonly copies = new Map<string, Promise<{name: string; bytes: number}>>()

  constructor(
    private readonly copy: Copy,
    private readonly files: NewFiles,
  ) {}

  patch(span: Span, bytes: Buffer): void {
    this.patches.push({...span, bytes})
  }

  async addOperator({edited, keyed, lists}: Rewritten): Promise<void> {
    const {operator} = edited
    this.patch(
      operator.head,
      encode.operatorHead({...operator, ...edited, name: operator.name}, this.copy.metadata.version),
    )
    const handles = new Map<number, Buffer>()
    for (const file of keyed?.files.filter(({states}) => states > 0) ?? []) {
      const offsets: number[] = []
      const stream = await this.write(this.copy.groups.bytesOf(file, offsets))
      handles.set(file.subtask, encode.canonicalHandle(file, offsets, stream))
    }
    const replaced = new Set<Stream | undefined>()
    for (const subtask of operator.subtasks) {
      const {index, spans} = subtask
      for (const field of keyed ? (['keyedState', 'rawKeyedState'] as const) : []) {
        if (field === 'rawKeyedState' && keyed?.keepsRaw.has(index)) continue
        this.patch(spans[field], (field === 'keyedState' && handles.get(index)) || encode.NO_KEYED_HANDLE)
        for (const stream of streamsOfKeyed(subtask[field])) replaced.add(stream)
      }
      handles.delete(index)
      for (const field of ['operatorState', 'rawOperatorState'] as const) {
        const [handle, rewritten] = [subtask[field], field === 'operatorState' ? lists.get(subtask) : undefined]
        // The handle of merged files names the source's directories, which a job that claims it would delete.
        if (!handle || !(rewritten || handle.isMerged)) continue
        const {states} = rewritten ?? handle
        const bytes = rewritten?.bytes() ?? this.bytesOf(handle.stream)
        this.patch(
          spans[field],
          states.length === 0 ? encode.NO_OPERATOR_HANDLE : encode.operatorHandle(states, await this.write(bytes)),
        )
        replaced.add(handle.stream)
      }
    }
    // A subtask that had no state may own keys now.
    const {listed, span} = operator
    if (handles.size > 0) this.patch({start: listed.at, end: listed.at + 4}, i32(listed.count + handles.size))
    for (const [index, handle] of handles)
      this.patch({start: span.end, end: span.end}, encode.keyedSubtask(index, handle))
    const shared = new Set(
      operator.subtasks.flatMap(({keyedState}) => (keyedState?.kind === 'groups' ? [] : streamsOfKeyed(keyedState))),
    )
    for (const stream of streamsOf(operator))
      if (!replaced.has(stream)) this.carried.set(stream, {isShared: shared.has(stream)})
  }

  async copyTheRest(): Promise<void> {
    const inlineNames = new Map<string | undefined, string>()
    await mapConcurrently([...this.carried], FILES_AT_ONCE, async ([stream, {isShared}]) => {
      if (!stream.span) return
      if (stream.kind === 'inline') {
        // Flink tells shared bytes apart by this name, which looks like a path in the source.
        const name = inlineNames.get(stream.name) ?? randomUUID()
        inlineNames.set(stream.name, name)
        return this.patch(stream.span, encode.streamHandle({...stream, name}))
      }
      const {name, bytes} = await this.copyOnce(stream)
      const path = isShared ? `${this.copy.seenAs}/${name}` : name
      this.patch(stream.span, encode.streamHandle({kind: 'file', isRelative: !isShared, path, bytes}))
    })
  }

  /** A segment of a merged file becomes a file. */
  private copyOnce(stream: FileStream): Promise<{name: string; bytes: number}> {
    const identity = `${stream.start} ${stream.start === undefined ? '' : stream.bytes} ${stream.path}`
    const copying = this.copies.get(identity) ?? this.newFile(this.bytesOf(stream))
    this.copies.set(identity, copying)
    return copying
  }

  private async *bytesOf(stream: Stream): AsyncGenerator<Buffer> {
    yield* readChunks(await this.copy.streams.open(stream))
  }

  /** Gives the handle of a new file beside `_metadata`. */
  private async write(data: AsyncIterable<Buffer> | Iterable<Buffer>): Promise<Buffer> {
    const {name: path, bytes} = await this.newFile(data)
    return encode.streamHandle({kind: 'file', isRelative: true, path, bytes})
  }

  private async newFile(data: AsyncIterable<Buffer> | Iterable<Buffer>): Promise<{name: string; bytes: number}> {
    const name = randomUUID()
    this.names.add(name)
    return {name, bytes: await this.files.write(name, data)}
  }
}

/** With the ordinary reader: it names exactly the new files, and what was written anew holds what it should. */
async function readsBack(
  {operators, groups, destination, kryo}: Copy,
  data: Buffer,
  names: ReadonlySet<string>,
): Promise<boolean> {
  const file = destination.child(METADATA)
  const metadata = parseMetadata(data, file.toString())
  const named = new Set(referencesOf(metadata).map(({path}) => lastName(path)))
  if (
    named.size !== names.size ||
    [...named].some((name) => !names.has(name)) ||
    metadata.operators.length !== operators.length
  )
    return false
  const streams = new Streams(file, {locate: ({path}) => destination.child(lastName(path)), moves: []})
  const headers = new Headers(kryo)
  const found = new EntryDigest()
  for (const {edited, keyed, lists} of operators) {
    const operator = metadata.operators.find(({id}) => id === edited.id)
    if (operator?.maxParallelism !== edited.maxParallelism) return false
    const subtaskAt = (wanted: number): Subtask | undefined => operator.subtasks.find(({index}) => index === wanted)
    for (const {subtask, series} of keyed?.files ?? []) {
      const written = await managedEntries(subtaskAt(subtask)?.keyedState, {...edited, streams, headers})
      for (const entries of written) await entries.each(found.sinkFor(series))
    }
    for (const {index} of lists.keys()) {
      const handle = subtaskAt(index)?.operatorState
      if (handle) await (await openOperatorState(handle, streams, headers)).check()
    }
  }
  return found.equals(groups.digest)
}
