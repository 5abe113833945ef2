import {writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {locateLocal} from '../../../../backends/storage/locate.js'
import type {Backup} from '../../../model/change.js'
import {partitionName} from '../../../model/changelog.js'
import {groupBy} from '../../../model/collections.js'
import type {Context} from '../../../model/context.js'
import {refused, usage} from '../../../model/errors.js'
import {someOf} from '../../../model/quantities.js'
import type {Offset, TableInfo} from '../../../model/table.js'
import type {Grown, HeldSource} from '../../../model/writer.js'
import {temporaryDirectory} from '../../../system/temporary.js'
import type {Changelogs} from '../changelogs/hold.js'
import {formatCheckpointFile} from '../checkpoint-file.js'
import {CHECKPOINT_FILE} from '../layout.js'
import {lookAtTopics, type Log} from '../rename/logs.js'
import {policyOf, readBlueprints, TOO_EMPTY} from './blueprints.js'
import {encodeNotes, parseNotes, type Blueprint, type Built, type Notes} from './notes.js'
import {buildPartition, leaveToReplay, taskPath, whyAfresh, type Backing} from './partition.js'

const NO_NOTES: Notes = {blueprints: [], withoutFiles: [], globals: [], built: []}
const GIVE_LIKE = "Add --like STATE_DIR, with the application's state directory or a backup of it. It may be running."

/** Takes no lock: each partition is built up to the offset that it had when it was reached. */
export async function holdLive(changelogs: Changelogs, backup: Backup, context: Context): Promise<HeldSource> {
  const {broker, application} = changelogs.source
  const lent = changelogs.like.length > 0 ? await readBlueprints(changelogs) : undefined
  const noStart = lent
    ? usage(`${someOf(changelogs.like)} has no stores of ${application}`, GIVE_LIKE)
    : usage(
        `The first checkpoint of ${application} needs --like: a changelog does not tell how its store lies on disk`,
        GIVE_LIKE,
      )
  return {
    engine: 'kafka-streams',
    tables: [],
    warnings: [],
    growth: {
      series: `kafka-changelog ${application}`,
      cannotStart: lent?.blueprints.length ? undefined : noStart,
      grow(earlier, files) {
        const before = earlier ? parseNotes(earlier.notes, earlier.location) : NO_NOTES
        const backing = {broker, application, earlier, files, context}
        return grow(backing, backup, before, lent && {...lent, blueprints: merged(lent.blueprints, before.blueprints)})
      },
    },
  }
}

/** An instance may lack whole sub-topologies, and a running one the rows that show a layout. */
function merged(lent: readonly Blueprint[], before: readonly Blueprint[]): Blueprint[] {
  const better = (blueprint: Blueprint): Blueprint => {
    const {store, subTopology, policy, unbuilt, doubt} = blueprint
    const known = before.find(
      (each) => each.store === store && each.subTopology === subTopology && each.policy === policy,
    )
    const isVague = unbuilt === TOO_EMPTY || doubt !== undefined || blueprint.topic === undefined
    return isVague && known && known.unbuilt !== TOO_EMPTY ? known : blueprint
  }
  const isShown = ({store, subTopology}: Blueprint): boolean =>
    lent.some((each) => each.store === store || each.subTopology === subTopology)
  return [...lent.map(better), ...before.filter((blueprint) => !isShown(blueprint))]
}

async function grow(
  backing: Backing,
  {tables: wanted, isNarrowed}: Backup,
  before: Notes,
  lent: Pick<Notes, 'blueprints' | 'globals'> | undefined,
): Promise<Grown> {
  const {broker, application, context} = backing
  const {blueprints, globals} = lent ?? before
  const tasks = new Set(
    wanted.flatMap(({store, partition}) =>
      blueprints.filter((each) => each.store === store).map((each) => taskPath(application, each, partition ?? -1)),
    ),
  )
  const committed = blueprints.some(({isSource}) => isSource) ? await broker.admin.groupOffsets(application) : []
  const [tables, built, lost] = [[] as TableInfo[], [] as Built[], [] as string[]]
  const entries: {task: string; offset: Offset}[] = []
  const afresh: {store: string; why: string}[] = []
  for (const blueprint of blueprints) {
    const {store, topic, kind} = blueprint
    const seenAt = Date.now()
    const log = topic === undefined ? undefined : (await lookAtTopics(broker, [topic])).get(topic)
    if (!log) {
      lost.push(store)
      continue
    }
    const description = await broker.describeTopic(log.topic)
    const earlier = builtAlike(before, blueprint)
    if (!lent && policyOf(description) !== blueprint.policy && isAnother(log, earlier)) {
      const hint = `It may be another store's now, as after a rename. ${GIVE_LIKE}`
      throw refused(`${log.topic} was made anew, with other settings`, hint)
    }
    for (const [partition, range] of log.ranges.entries()) {
      const task = taskPath(application, blueprint, partition)
      if (isNarrowed && !tasks.has(task)) continue
      const place = {topic: log.topic, partition}
      const processed = committed.find((offset) => partitionName(offset) === partitionName(place))?.next ?? 0
      const until = blueprint.isSource ? Math.min(processed, range.stable) : range.stable
      const standing = {...place, ...range, topicId: log.id, settings: description.settings, seenAt, until}
      let offset: Offset
      if (blueprint.unbuilt === undefined) {
        const last = earlier.find((each) => each.partition === partition)
        const why = last && (await whyAfresh(backing, blueprint, standing, last))
        if (why) afresh.push({store, why})
        const result = await buildPartition(backing, blueprint, standing, why ? undefined : last)
        built.push(result.built)
        offset = result.offset
      } else {
        offset = await leaveToReplay(backing, blueprint, log.topic, partition)
      }
      entries.push({task, offset})
      const order = kind === 'window' || kind === 'session' ? 'stored' : 'key'
      tables.push({application, store, partition, kind, order, diskBytes: 0, offsets: [offset]})
    }
  }
  if (entries.length === 0)
    throw refused(`None of these stores of ${application} has both files and a changelog`, GIVE_LIKE)
  await storeOffsets(backing, entries)
  for (const [why, some] of groupBy(afresh, ({why}) => why))
    context.note(`Built afresh, since ${why}: ${someOf([...new Set(some.map(({store}) => store))])}.`)

  const logged = [...new Set(wanted.map(({store}) => store))]
  const unplaced = logged.filter(
    (store) => !globals.includes(store) && !blueprints.some((each) => each.store === store),
  )
  const withoutFiles = lent ? unplaced : before.withoutFiles
  if (lent && unplaced.length > 0) {
    context.note(
      `Left out, since --like has no files of them: ${someOf(unplaced)}. Unless they are in memory or no longer in use, add a --like that has their tasks.`,
    )
  }
  const unknown = unplaced.filter((store) => !withoutFiles.includes(store))
  const warnings = warningsAbout(blueprints, {lost, globals, unknown})
  return {tables, warnings, notes: encodeNotes({blueprints, withoutFiles, globals, built})}
}

/** The earlier partitions of a store, if they were laid out the same. */
function builtAlike({blueprints, built}: Notes, blueprint: Blueprint): Built[] {
  const fields = ['store', 'subTopology', 'kind', 'topic', 'hasTimestamps', 'interval', 'level'] as const
  const isAlike = blueprints.some((each) => fields.every((field) => each[field] === blueprint[field]))
  return isAlike ? built.filter(({store}) => store === blueprint.store) : []
}

function isAnother({id}: Log, earlier: readonly Built[]): boolean {
  return id === undefined || earlier.every(({topicId}) => topicId !== id)
}

async function storeOffsets({files}: Backing, entries: readonly {task: string; offset: Offset}[]): Promise<void> {
  const scratch = temporaryDirectory()
  try {
    const written = [...groupBy(entries, ({task}) => task)].map(([task, own], index) => {
      const [file, text] = [join(scratch.path, String(index)), formatCheckpointFile(own.map(({offset}) => offset))]
      writeFileSync(file, text)
      return {path: `${task}/${CHECKPOINT_FILE}`, location: locateLocal(file), bytes: Buffer.byteLength(text)}
    })
    await files.add(written)
  } finally {
    scratch.remove()
  }
}

function warningsAbout(
  blueprints: readonly Blueprint[],
  {lost, globals, unknown}: Record<'lost' | 'globals' | 'unknown', readonly string[]>,
): string[] {
  const about = (stores: readonly string[], text: string): string[] =>
    stores.length > 0 ? [`${someOf(stores)}: ${text}`] : []
  const unbuilt = [...groupBy(blueprints, (blueprint) => blueprint.unbuilt)].filter(([why]) => why !== undefined)
  return [
    ...unbuilt.flatMap(([why, some]) =>
      about(
        some.map(({store}) => store),
        `left empty, since ${why}. After a restore, Kafka Streams replays its whole changelog.`,
      ),
    ),
    ...about(globals, 'left out, as a global store. After a restore, Kafka Streams reads its topic from the start.'),
    ...about(
      lost,
      'left out, since no changelog of it is known. If an input topic serves as one, give --like the files of a stopped instance.',
    ),
    ...about(unknown, 'left out, as the last --like did not know of such a changelog. Give --like again.'),
    ...blueprints.flatMap(({doubt}) => doubt ?? []),
  ]
}
