import {formatFor, layoutOf, PORTABLE_FORMAT, type TableFormat} from '../../../../backends/rocksdb/write/layout.js'
import {DAY} from '../../../bytes/times.js'
import {COMPACTION_LAG, type TopicDescription} from '../../../model/changelog.js'
import {groupBy} from '../../../model/collections.js'
import {ignoring, unsupported, usage} from '../../../model/errors.js'
import type {Kind} from '../../../model/table.js'
import {changelogOf, isJoinBuffer} from '../changelog.js'
import {judgeFormat} from '../changelogs/format.js'
import type {Changelogs} from '../changelogs/hold.js'
import {sampleLog} from '../changelogs/log.js'
import {changelogTopic, lookAtTopics} from '../rename/logs.js'
import {filesOf, type StoreFiles} from '../snapshot.js'
import {OFFSETS_FAMILY} from '../stored-offsets.js'
import type {Blueprint} from './notes.js'

const LEAST_INTERVAL = 60_000
export const TOO_EMPTY = 'the files of --like are too empty to show its layout'

/** What the locations given with --like show. They may be a running application's, with no row on disk yet. */
export async function readBlueprints(changelogs: Changelogs): Promise<{blueprints: Blueprint[]; globals: string[]}> {
  const {source, like, open} = changelogs
  const [blueprints, globals] = [[] as Blueprint[], new Set<string>()]
  const snapshots = []
  try {
    for (const address of like) snapshots.push(await open(address))
    const copies = snapshots.flatMap(({tables, location}) => {
      const isSame = tables.some(({application}) => application === source.application)
      const files = tables.flatMap((table) =>
        !isSame || table.application === source.application ? (filesOf(table) ?? []) : [],
      )
      const placed = files.filter(({task}) => task.isGlobal || task.partition !== null)
      if (placed.length > 0 || tables.length === 0) return placed
      throw usage(
        `${location} does not show the tasks of a Kafka Streams application`,
        'Give --like a state.dir, or a backup of one.',
      )
    })
    for (const [store, ofStore] of groupBy(copies, ({store}) => store.id.store)) {
      const named = ofStore.find(({task}) => task.topology !== undefined)
      if (named) throw unsupported(named.task.location, 'building the stores of a named topology')
      if (ofStore[0].task.isGlobal) globals.add(store)
      else blueprints.push(await blueprintOf(changelogs, store, ofStore))
    }
    return {blueprints, globals: [...globals]}
  } finally {
    for (const snapshot of snapshots) await snapshot.close?.()
  }
}

/** The settings that Kafka Streams derives from a store's kind and retention. */
export function policyOf({settings, overrides}: TopicDescription): string {
  return [settings['cleanup.policy'], overrides['retention.ms'], overrides[COMPACTION_LAG]].join(' ').trim()
}

async function blueprintOf({source}: Changelogs, store: string, copies: readonly StoreFiles[]): Promise<Blueprint> {
  const {broker, application} = source
  const positions = copies
    .filter((copy) => copy.store.id.application === application)
    .flatMap((copy) => changelogOf(copy.store, copy.task))
  const input = positions.find(({role}) => role === 'source')?.topic
  const [log] = (await lookAtTopics(broker, [input ?? changelogTopic(application, store)])).values()
  const databases = copies.flatMap((copy) => copy.store.segments.map(({database}) => database))
  const layout = databases.length > 0 ? await layoutOf(databases[0]).catch(ignoring('UNSUPPORTED')) : undefined
  const {level, compression}: TableFormat = layout ? formatFor('default', layout) : PORTABLE_FORMAT
  const known = copies.map((copy) => copy.store).find(({format, error}) => !format.isBlank && !error)
  const {format, directory} = known ?? copies[0].store
  const subTopologies = new Set(copies.map(({task}) => parseInt(task.location.name)))
  if (subTopologies.size > 1) {
    const hint = 'Some are left from an earlier version. Point --like at the tasks that are in use.'
    throw usage(`--like has ${store} in the sub-topologies ${[...subTopologies].join(' and ')}`, hint)
  }
  const blueprint: Blueprint = {
    store,
    subTopology: [...subTopologies][0],
    kind: format.kind,
    topic: log?.topic,
    isSource: input !== undefined,
    policy: '',
    hasTimestamps: copies.some((copy) => copy.store.format.values.offers.hasTimestamp),
    hasOffsetsFamily: databases.some(({families}) => families.has(OFFSETS_FAMILY)),
    level,
    compression,
  }
  if (!log) return blueprint
  const topic = await broker.describeTopic(log.topic)
  const withTopic = {...blueprint, policy: policyOf(topic)}
  const unbuilt = (why: string): Blueprint => ({...withTopic, unbuilt: why})
  // A database with no OPTIONS is one of ours, and an empty one may stand for any store that was left to replay.
  const isOwn = databases.length === 0 || (await databases[0].options()).release === undefined
  if (databases.length === 0 || (isOwn && !known && !blueprint.hasTimestamps)) return unbuilt(TOO_EMPTY)
  if (!layout) return unbuilt('statectl cannot write a database with its RocksDB settings')
  if (known?.format.doubt) return unbuilt(known.format.doubt)
  if (format.values.offers.hasHeaders) return unbuilt('it keeps headers')
  if (format.keys?.isTimeOrdered || isJoinBuffer({store, kind: format.kind})) return unbuilt('it is ordered by time')
  const mayBeVersioned = !known && Number(topic.overrides[COMPACTION_LAG]) >= DAY
  if (!directory.isSegmented)
    return format.kind === 'versioned' || mayBeVersioned ? unbuilt('it is versioned') : withTopic

  const interval = intervalOf(topic, copies)
  if (!interval) return unbuilt("its topic's retention.ms does not give the length of its segments")
  if (known || blueprint.hasTimestamps) return {...withTopic, interval}
  // With no timestamps and no rows, it is a side of a join, a session store, or either ordered by time.
  if (topic.settings['cleanup.policy'] === 'delete') return {...withTopic, interval, kind: 'window'}
  const sample = async (): ReturnType<typeof sampleLog> => {
    const logs = log.ranges.map((range, partition) => ({topic: log.topic, partition, ...range}))
    return (await Promise.all(logs.slice(0, 8).map((each) => sampleLog(broker, each, 'start')))).flat()
  }
  const logged: {kind: Kind; doubt?: string} = await judgeFormat({store, topic, sample})
  if (logged.kind !== 'session' || logged.doubt) return unbuilt(TOO_EMPTY)
  const doubt = `${store} is built as an ordinary session store, since --like has none of its rows on disk. That is wrong for one that emits on window close: then give --like the files of a stopped instance.`
  return {...withTopic, interval, kind: 'session', doubt}
}

/** Kafka Streams does not find the rows of a segment that starts elsewhere, so the names on disk must agree. */
function intervalOf({overrides}: TopicDescription, copies: readonly StoreFiles[]): number | undefined {
  const retention = Number(overrides['retention.ms']) - DAY
  const interval = Math.max(Math.floor(retention / 2), LEAST_INTERVAL)
  const starts = [...new Set(copies.flatMap(({store}) => store.segments.map(({start}) => start)))].filter(Boolean)
  const divisor = starts.reduce(function gcd(a, b): number {
    return b === 0 ? a : gcd(b, a % b)
  }, 0)
  const agrees = starts.length < 3 ? divisor % interval === 0 : divisor === interval
  return retention >= 0 && Number.isSafeInteger(retention) && agrees ? interval : undefined
}
