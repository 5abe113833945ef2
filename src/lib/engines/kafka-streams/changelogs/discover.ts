import type {LogRecord} from '../../../model/changelog.js'
import {groupBy, mapConcurrently} from '../../../model/collections.js'
import type {OpenOptions} from '../../../model/engine.js'
import {StatectlError} from '../../../model/errors.js'
import {someOf} from '../../../model/quantities.js'
import type {ChangelogAddress} from './address.js'
import {noSuchApplication, ownTopics, type OwnTopics} from './applications.js'
import {judgeFormat} from './format.js'
import type {Likeness} from './likeness.js'
import {sampleLog, type Log} from './log.js'
import {LoggedStore, type Source, type StoreTopic} from './store.js'

const REQUESTS_AT_ONCE = 8
const RECORDS_THAT_TELL = 20

/** The stores that are wanted, each fixed at the offsets that its logs have now. */
export async function findStores(
  source: Source,
  address: ChangelogAddress,
  likenesses: ReadonlyMap<string, Likeness>,
  options: OpenOptions,
): Promise<{stores: LoggedStore[]; topics: Map<string, string>; warnings: string[]}> {
  const {broker, application} = source
  const counts = await broker.partitionCounts()
  const named = [...likenesses].flatMap(([name, {changelog}]) =>
    changelog && counts.has(changelog.topic) ? [[name, changelog.topic] as const] : [],
  )
  const known = new Set(named.map(([, topic]) => topic))
  const sortOut = (): Promise<OwnTopics> => ownTopics(broker, application, [...counts.keys()], known)
  const stamp = [...counts.keys()]
    .filter((topic) => topic.startsWith(application))
    .sort()
    .join()
  const own = await (options.memo?.recall(`topics of ${address.servers}/${application}`, stamp, sortOut) ?? sortOut())
  const topics = new Map([...[...own.topics].filter(([, topic]) => !known.has(topic)), ...named])
  if (topics.size === 0) throw await noSuchApplication(broker, address, [...counts.keys()])

  const wanted = [...topics].flatMap(([name, topic]) => {
    const {isGlobal = false, changelog} = likenesses.get(name) ?? {}
    const all = Array.from({length: counts.get(topic)!}, (_, partition) => ({topic, partition}))
    const partitions = (isGlobal ? [null] : all.map(({partition}) => partition)).filter(
      (partition) => options.wants?.({application, store: name, partition}) ?? true,
    )
    const isInput = changelog?.topic === topic && changelog.role === 'source'
    return partitions.length > 0 ? {name, topic, isGlobal, isInput, all, partitions} : []
  })
  // All in one request, so that the stores are of nearly the same moment.
  const ranges = (await broker.ranges(wanted.flatMap(({all}) => all))).values()
  const fixed = wanted.map(({all, partitions, ...about}) => {
    const logs = all.map((each): Log => ({...each, ...(ranges.next().value ?? vanished(about.topic))}))
    return {about: {...about, logs}, partitions}
  })
  const stores = await mapConcurrently(fixed, REQUESTS_AT_ONCE, async ({about, partitions}) => {
    const format = await judgeFormat({
      store: about.name,
      topic: await broker.describeTopic(about.topic),
      like: likenesses.get(about.name)?.shape,
      wanted: options.kind,
      sample: () => sampleOf(source, about, options),
    })
    return new LoggedStore(source, about, format, partitions)
  })
  const unlogged = [...likenesses.keys()].filter((store) => !topics.has(store))
  const missing = unlogged.length > 0 ? [`The broker has no changelog of ${someOf(unlogged)}, which --like has.`] : []
  return {stores, topics, warnings: [...own.warnings, ...missing, ...doubtsAbout(stores), ...inputsAmong(stores)]}
}

/** A monitor, which opens the location again and again, fetches these only until it has enough. */
function sampleOf({broker}: Source, {topic, logs}: StoreTopic, {memo}: OpenOptions): Promise<LogRecord[]> {
  const take = async (): Promise<LogRecord[]> => {
    const sample: LogRecord[] = []
    for (const log of logs)
      if (sample.length < RECORDS_THAT_TELL) sample.push(...(await sampleLog(broker, log, 'start')))
    return sample.map((record) => ({...record, key: Buffer.from(record.key), value: null, headers: undefined}))
  }
  const stamp = logs.map(({start, stable}) => Math.min(stable - start, RECORDS_THAT_TELL)).join()
  return memo ? memo.recall(`sample of ${topic}`, stamp, take) : take()
}

function doubtsAbout(stores: readonly LoggedStore[]): string[] {
  const doubtful = stores.filter(({format}) => format.doubt !== undefined)
  return [...groupBy(doubtful, ({format}) => `${format.kind}, but ${format.doubt}`)].map(
    ([doubt, some]) =>
      `${someOf(some.map(({about}) => about.name).sort(), 3)}: read as ${doubt}. --like or --kind decides.`,
  )
}

function inputsAmong(stores: readonly LoggedStore[]): string[] {
  return stores
    .filter(({about}) => about.isInput)
    .map(({about}) => `${about.name} is read from the input topic ${about.topic}, with what is not processed yet.`)
}

function vanished(topic: string): never {
  throw new StatectlError('IO', `The topic ${topic} was deleted while it was read`, {hint: 'Run the command again.'})
}
