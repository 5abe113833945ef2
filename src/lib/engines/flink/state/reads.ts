import type {GroupRange, Stream} from '../metadata/model.js'
import type {Part, Source, Target} from './model.js'
import type {Streams} from './streams.js'

interface Handle {
  readonly range?: GroupRange
  readonly files: readonly Stream[]
}

/** States are scanned one after another. On a remote storage, the first scan prepares for all that are wanted. */
export class Reads {
  private readonly unprepared: (Handle & Source)[] = []

  constructor(
    private readonly streams: Streams,
    private readonly isWanted: (part: Part) => boolean,
  ) {}

  planned(source: Source, handle: Handle): Source {
    if (!this.streams.isRemote) return source
    const parts = source.parts.map((part, index): Part => {
      const scan: Part['scan'] = (target) => {
        const others = this.isWanted(parts[index]) ? this.prepare(target) : []
        this.streams.prefetch([handle, ...others].flatMap(({files}) => files))
        return part.scan(target)
      }
      return {...part, scan}
    })
    this.unprepared.push({...handle, ...source, parts})
    return {...source, parts}
  }

  /** Gives the handles that are likely to be read. A wrong guess only costs time. */
  private prepare(target: Target | undefined): Handle[] {
    const sources = this.unprepared.splice(0).filter(({parts}) => parts.some(this.isWanted))
    for (const {mixed, parts, files} of sources)
      if (mixed && parts.filter(this.isWanted).length > 1) this.streams.retain(files[0])
    // A key most likely has the same group in every operator.
    return sources.filter(
      ({range}) =>
        !target || (range && target.group >= range.firstGroup && target.group < range.firstGroup + range.groupCount),
    )
  }
}
