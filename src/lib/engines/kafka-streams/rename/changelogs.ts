import type {NamePair} from '../../../model/change.js'
import type {Context} from '../../../model/context.js'
import {refused, StatectlError} from '../../../model/errors.js'
import {copyChangelog} from './copy-log.js'
import {findEarlier, layOut, namesIn} from './lay-out.js'
import {changelogTopic, lookAtChangelogs, type Changelogs, type Log} from './logs.js'
import {mapOffset} from './offset-map.js'
import type {Request} from './request.js'
import {requireDrained, requireStopped} from './stopped.js'
import {TopicJournal, type Progress, type Rename} from './topic-journal.js'

/** The broker's side of a rename: found in the journal if an earlier run began it, and otherwise laid out. */
export class ChangelogRename {
  private constructor(
    private readonly changelogs: Changelogs,
    private readonly request: Request,
    private readonly journal: TopicJournal,
    /** By store, as they were at the start. */
    private readonly logs: ReadonlyMap<string, Log>,
    public rename: Rename,
  ) {}

  /** Changes nothing. */
  static async survey(changelogs: Changelogs, request: Request): Promise<ChangelogRename> {
    const journal = await TopicJournal.read(changelogs.broker, changelogs.application)
    const earlier = findEarlier(journal.renames, request.pairs)
    const names = [
      ...namesIn([...request.pairs, ...(earlier?.pairs ?? []), ...(earlier?.asides ?? [])]),
      ...request.vacated,
    ]
    const logs = await lookAtChangelogs(changelogs, [...new Set(names)])
    const surveyed = (rename: Rename): ChangelogRename =>
      new ChangelogRename(changelogs, request, journal, logs, rename)
    const found = earlier && surveyed(earlier)
    if (found && (found.isPending || found.standsAsCopied())) return found
    if (found?.canCatchUp()) return surveyed({...found.rename, finishedAt: undefined})
    if (earlier?.asides.some(({from}) => earlier.pairs.some((pair) => pair.from === from))) {
      throw refused(
        `These stores were renamed before, and their changelogs have since been replaced, or written under the old names`,
        `Their names shifted onto each other, so a second rename would mix them up. If it is meant, delete ${journal.topic} first.`,
      )
    }
    return surveyed(layOut(request, logs, changelogs.application))
  }

  /** There is still something to do at the broker. */
  get isPending(): boolean {
    return this.rename.finishedAt === undefined
  }

  get isNew(): boolean {
    return !this.journal.renames.some(({id}) => id === this.rename.id)
  }

  /** The application has run under the new names. */
  get isWrittenSince(): boolean {
    return this.rename.copies.some(({to}) =>
      this.logs.get(to)?.ranges.some(({end}, partition) => end > (this.progress(to, partition)?.count ?? 0)),
    )
  }

  /** Whether the store's changelog goes along to its new name. */
  hasLog({to}: NamePair): boolean {
    return [...this.rename.copies, ...this.rename.asides].some((copy) => copy.to === to)
  }

  /** Undefined until the copy is made. */
  recordsCopied({to}: NamePair): number | undefined {
    if (this.isPending) return undefined
    let [partition, records] = [0, 0]
    for (let progress; (progress = this.progress(to, partition)); partition++) records += progress.count
    return records
  }

  /** The offset after the last that a store can have applied under its old name. */
  oldEnd(pair: NamePair, partition: number): number | undefined {
    const [first] = this.route(pair)
    const isStillThere = this.isPending && (!this.rename.asides.includes(first) || this.standing().includes(first))
    return isStillThere ? this.logs.get(first.from)?.ranges[partition]?.end : this.progress(first.to, partition)?.next
  }

  /** Once the copy is made. */
  newOffset(pair: NamePair, partition: number, applied: number): number {
    return this.route(pair).reduce((offset, {to}) => mapOffset(this.progress(to, partition)!.runs, offset), applied)
  }

  async requireReady(): Promise<void> {
    if (!this.isPending) return
    const {broker} = this.changelogs
    await requireStopped(this.changelogs, this.logs.values())
    await requireDrained(this.changelogs, this.request.internalTopics)
    for (const {from, to} of [...this.standing(), ...this.rename.copies]) {
      const source = this.logs.get(from)
      const settings = source ? await broker.topicSettings(source.topic) : {}
      if (settings['message.timestamp.type'] === 'LogAppendTime')
        throw refused(`${source!.topic} has message.timestamp.type=LogAppendTime, so a copy would lose its timestamps`)
      const isStale = Date.now() - this.rename.startedAt > Number(settings['delete.retention.ms'] ?? Infinity)
      if (isStale && this.hasGrown({from, to}) && this.logs.has(to)) {
        throw refused(
          `${source!.topic} was written after its copy began, so long ago that deletes may have been compacted away`,
          `Delete ${this.logs.get(to)!.topic}, and run this again.`,
        )
      }
    }
  }

  /** Topics that must make way are copied aside, and deleted only once every such copy is compared. */
  async carryOut(context: Context): Promise<void> {
    if (!this.isPending) return
    const {changelogs, journal} = this
    const copy = (pair: NamePair): Promise<void> =>
      copyChangelog({...changelogs, journal, rename: this.rename, context}, pair)
    await journal.begin(this.rename, [...this.logs.values()][0]?.replicas ?? 1)
    if (this.rename.stage !== 'cleared') {
      const standing = this.standing()
      for (const aside of standing) await copy(aside)
      await this.confirm(standing)
      await journal.record((this.rename = {...this.rename, stage: 'kept'}))
      for (const {from} of standing) await changelogs.broker.admin.delete(changelogTopic(changelogs.application, from))
      await journal.record((this.rename = {...this.rename, stage: 'cleared'}))
    }
    for (const pair of this.rename.copies) await copy(pair)
    await this.confirm(this.rename.copies)
    await journal.record((this.rename = {...this.rename, finishedAt: Date.now()}))
  }

  private async confirm(copies: readonly NamePair[]): Promise<void> {
    const logs = await lookAtChangelogs(this.changelogs, namesIn(copies))
    await requireStopped(this.changelogs, logs.values())
    const endsAt = (store: string, to: string, figure: 'next' | 'count'): boolean =>
      logs.get(store)?.ranges.every(({end}, partition) => end === this.progress(to, partition)?.[figure]) ?? false
    const changed = copies.find(({from, to}) => !endsAt(from, to, 'next') || !endsAt(to, to, 'count'))
    if (!changed) return
    throw new StatectlError('IN_USE', `The changelog of ${changed.from} or ${changed.to} changed during the copy`, {
      hint: 'Stop what writes it, and run this again.',
    })
  }

  private progress(store: string, partition: number): Progress | undefined {
    return this.journal.progressOf(this.rename, store, partition)
  }

  /** The topics that have yet to make way. A cut run may have deleted some, and the application made them anew. */
  private standing(): readonly NamePair[] {
    const {stage, asides} = this.rename
    return stage === 'begun' ? asides : asides.filter((aside) => stage === 'kept' && this.isSameSource(aside))
  }

  private isSameSource({from, to}: NamePair): boolean {
    return this.logs.has(from) && this.logs.get(from)!.id === this.progress(to, 0)?.sourceId
  }

  /** The copies that a store's records pass through. */
  private route({from, to}: NamePair): NamePair[] {
    const aside = this.rename.asides.filter((copy) => copy.from === from)
    return [...aside, ...this.rename.copies.filter((copy) => copy.to === to)]
  }

  private hasGrown({from, to}: NamePair): boolean {
    const ranges = this.logs.get(from)?.ranges ?? []
    return ranges.some(({end}, partition) => end > (this.progress(to, partition)?.next ?? end))
  }

  private areTargetsWhole(): boolean {
    return this.rename.copies.every(({to}) => {
      const {id, ranges = []} = this.logs.get(to) ?? {}
      const isWhole = ranges.every(({end}, partition) => end >= (this.progress(to, partition)?.count ?? 0))
      return ranges.length > 0 && isWhole && id === this.progress(to, 0)?.targetId
    })
  }

  /** A source that a later rename has filled again is another store's. */
  private standsAsCopied(): boolean {
    return this.areTargetsWhole() && !this.rename.copies.some((copy) => this.isSameSource(copy) && this.hasGrown(copy))
  }

  /** The old version ran again, and the new one never did. */
  private canCatchUp(): boolean {
    return this.areTargetsWhole() && !this.isWrittenSince && this.rename.asides.length === 0
  }
}
