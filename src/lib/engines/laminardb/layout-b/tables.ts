import {toBatches} from '../../../model/batch-builder.js'
import {collect, groupBy, mapConcurrently} from '../../../model/collections.js'
import type {OpenOptions} from '../../../model/engine.js'
import {hasCode, survivable, unsupported} from '../../../model/errors.js'
import {TooLarge} from '../../../model/heap.js'
import type {Location} from '../../../model/location.js'
import {sum} from '../../../model/quantities.js'
import type {StateRecord} from '../../../model/records.js'
import type {Table} from '../../../model/table.js'
import {sha256} from '../digest.js'
import {parseGroupFrame} from '../state/group-frame.js'
import {brokenTable, opaqueTable, stateTable} from '../state/tables.js'
import {isEmptyView, viewRows} from '../state/view-rows.js'
import {checkFrames, readFrames, type FrameBytes} from './frames.js'
import type {Frame, Manifest} from './manifest.js'

const PROBES_AT_ONCE = 8
const FIRST_VERSION_WITH_VIEWS_BY_VNODE = 11
const GROUPS_A_BATCH = 4096

/** One table for each operator, over the frames of all participants. */
export async function frameTables(
  root: Location,
  manifests: readonly Manifest[],
  wants: OpenOptions['wants'],
): Promise<Table[]> {
  const frames = manifests.flatMap((manifest) => [...manifest.frames, ...manifest.logSegments])
  const stores = [...groupBy(frames, ({store}) => store)]
  const wanted = stores.filter(([store]) => wants?.({store, partition: null}) !== false)
  const mayHoldRows = manifests.some(({version}) => version >= FIRST_VERSION_WITH_VIEWS_BY_VNODE)
  return mapConcurrently(wanted, PROBES_AT_ONCE, async ([store, own]) => {
    try {
      return await new Operator(root, store, own).table(mayHoldRows)
    } catch (error) {
      return brokenTable(store, sizeOf(own), survivable(error))
    }
  })
}

class Operator {
  constructor(
    private readonly root: Location,
    private readonly store: string,
    private readonly frames: readonly Frame[],
  ) {}

  /** Frames carry no type tag, so samples decide. Whatever does not fit a known layout is shown by its digest. */
  async table(mayHoldRows: boolean): Promise<Table> {
    if (this.store.startsWith('mv:')) return this.view()
    if (this.frames.some(({vnode}) => vnode === undefined)) return this.opaque()
    const samples = await collect(readFrames(this.root, this.samples()))
    if (await allFit(samples, ({bytes, source}) => parseGroupFrame(bytes, source).records())) {
      return this.aggregate(samples[0])
    }
    return mayHoldRows && (await allFit(samples, readAsView)) ? this.view() : this.opaque()
  }

  /** The smallest frame, which is mostly an empty one, and the smallest that is larger. */
  private samples(): Frame[] {
    const [smallest, ...rest] = this.frames.toSorted((a, b) => a.length - b.length)
    return [smallest, ...rest.filter(({length}) => length > smallest.length).slice(0, 1)]
  }

  private view(): Table {
    const {root, frames} = this
    return stateTable(this.store, sizeOf(frames), {
      keyless: true,
      async *scan() {
        for await (const {bytes, source} of readFrames(root, frames)) {
          try {
            yield* viewRows(bytes, source)
          } catch (error) {
            throw misread(error, source)
          }
        }
      },
    })
  }

  private aggregate(sample: FrameBytes): Table {
    const {root, frames} = this
    return stateTable(this.store, sizeOf(frames), {
      kind: 'timestamped',
      facts: {fingerprint: parseGroupFrame(sample.bytes, sample.source).fingerprint.toString()},
      async *scan() {
        let pending: StateRecord[] = []
        for await (const {bytes, source} of readFrames(root, frames)) {
          try {
            pending = pending.concat(await parseGroupFrame(bytes, source).records())
          } catch (error) {
            throw misread(error, source)
          }
          if (pending.length >= GROUPS_A_BATCH) yield* toBatches(pending.splice(0))
        }
        yield* toBatches(pending)
      },
    })
  }

  /** The digest is of content alone, so it stays the same when a restart moves every frame to a new file. */
  private opaque(): Table {
    const {root, frames} = this
    const lines = frames.map((frame) => `${frame.label} ${frame.sha256}\n`).sort()
    const digest = frames.length === 1 ? frames[0].sha256 : sha256(lines.join(''))
    return opaqueTable(this.store, sizeOf(frames), digest, () => checkFrames(root, frames))
  }
}

/** A frame that has passed its SHA-256 is as the engine wrote it, whatever we make of it. */
function misread(error: unknown, {file, part}: FrameBytes['source']): unknown {
  return hasCode(error, 'DAMAGED') ? unsupported(file, `the layout of ${part}, whose checksum is right,`) : error
}

async function readAsView({bytes, source}: FrameBytes): Promise<void> {
  if (!isEmptyView(bytes)) (await import('../../../codecs/arrow/stream.js')).readArrowStream(bytes, source)
}

async function allFit(samples: readonly FrameBytes[], read: (frame: FrameBytes) => Promise<unknown>): Promise<boolean> {
  try {
    for (const sample of samples) await read(sample)
    return true
  } catch (error) {
    if (hasCode(error, 'DAMAGED', 'UNSUPPORTED') && !(error instanceof TooLarge)) return false
    throw error
  }
}

function sizeOf(frames: readonly Frame[]): number {
  return sum(frames, ({length}) => length)
}
