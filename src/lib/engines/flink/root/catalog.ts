import {groupBy, mapConcurrently} from '../../../model/collections.js'
import type {Location} from '../../../model/location.js'
import type {Memo} from '../../../model/memo.js'
import {CHECKPOINT_DIRECTORY} from '../names.js'
import {pathBelow} from './addresses.js'
import {discover, snapshotDirectoryAt, type Discovery, type SnapshotDirectory} from './discover.js'
import {assignJobs, type JobSnapshot} from './jobs.js'
import {summarise, type Summary} from './summary.js'

export interface Survey extends Omit<Discovery, 'snapshots'> {
  readonly snapshots: readonly JobSnapshot[]
}

const CONCURRENT_READS = 8
const MOST_LOOKS = 4

/** Looks at a root afresh each time, but parses a `_metadata` again only if it has changed. */
export class Catalog {
  /** With `only`, that snapshot is all there is to it. */
  constructor(
    readonly root: Location,
    private readonly memo: Memo,
    private readonly only?: Location,
  ) {}

  async survey(): Promise<Survey> {
    const found = this.only ? await lookAt(this.only) : await discover(this.root)
    const summaries = await this.summariseBelow(this.only ?? this.root, found.snapshots)
    return {...found, snapshots: assignJobs(this.root, summaries, found.jobDirectories)}
  }

  summarise(directories: readonly SnapshotDirectory[]): Promise<Summary[]> {
    return mapConcurrently(directories, CONCURRENT_READS, async (directory) =>
      directory.metadata
        ? this.memo.recall(`flink ${directory.location.toString()}`, versionOf(directory), () => summarise(directory))
        : summarise(directory),
    )
  }

  /** A checkpoint that seems incomplete may just have been replaced, so its job's directory is listed again. */
  async summariseBelow(top: Location, directories: readonly SnapshotDirectory[]): Promise<Summary[]> {
    const jobOf = ({location}: SnapshotDirectory): string | undefined =>
      CHECKPOINT_DIRECTORY.test(location.name) && pathBelow(top, location) ? location.parent?.path : undefined
    const jobs = [...groupBy(await this.summarise(directories), jobOf)]
    const settled = await mapConcurrently(jobs, CONCURRENT_READS, async ([job, first]) => {
      let summaries = first
      for (let looks = 1; job !== undefined && looks < MOST_LOOKS && summaries.some((one) => !one.metadata); looks++) {
        const before = stampOf(summaries)
        const {snapshots} = await discover(first[0].location.parent!, 1)
        summaries = await this.summarise(snapshots.filter((snapshot) => jobOf(snapshot) === job))
        if (stampOf(summaries) === before) break
      }
      return summaries
    })
    return settled.flat()
  }
}

async function lookAt(location: Location): Promise<Discovery> {
  const jobDirectories = location.parent ? [location.parent] : []
  return {snapshots: [await snapshotDirectoryAt(location)], jobDirectories, links: []}
}

function versionOf({metadata, modifiedAt}: SnapshotDirectory): string {
  return `${metadata?.bytes} ${modifiedAt}`
}

function stampOf(summaries: readonly Summary[]): string {
  return summaries
    .map(({location, metadata}) => `${location.name} ${metadata?.bytes}`)
    .sort()
    .join()
}
