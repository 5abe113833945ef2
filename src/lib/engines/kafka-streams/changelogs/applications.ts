import {DeniedError} from '../../../broker/cluster.js'
import type {Broker} from '../../../model/changelog.js'
import {groupBy, mapConcurrently} from '../../../model/collections.js'
import {notFound, usage, type StatectlError} from '../../../model/errors.js'
import {someOf} from '../../../model/quantities.js'
import type {ChangelogAddress} from './address.js'

const SUFFIX = '-changelog'
const REQUESTS_AT_ONCE = 8
/** What comes before a name that Kafka Streams generated is an application's id. */
const GENERATED = /^(.+?)-(?:KSTREAM|KTABLE|COGROUPKSTREAM)-[A-Z-]+\d{10}/

export interface OwnTopics {
  /** By store. */
  readonly topics: Map<string, string>
  readonly warnings: readonly string[]
}

/**
 * `shop-eu-orders-changelog` may be the store `eu-orders` of `shop`, or `orders` of `shop-eu`. It goes to the longest id
 * that a group or a generated name shows to exist, unless it is among the `known` topics of this application.
 */
export async function ownTopics(
  broker: Broker,
  application: string,
  everyTopic: readonly string[],
  known: ReadonlySet<string>,
): Promise<OwnTopics> {
  const candidates = everyTopic.filter((topic) => storeOf(topic, application) !== undefined)
  const doubtful = candidates.filter((topic) => !known.has(topic) && storeOf(topic, application)!.includes('-'))
  const groups = doubtful.length > 0 ? await broker.groupNames().catch(unlessDenied) : []
  const rivals = [
    ...(await rivalsOf(broker, application, doubtful, everyTopic, groups)),
    ...(groups.includes(application) ? [] : twinsOf(application, candidates, known)),
  ]
  const rivalFor = (topic: string): Rival | undefined =>
    doubtful.includes(topic) ? rivals.find(({name}) => storeOf(topic, name) !== undefined) : undefined
  const shares = groupBy(candidates, rivalFor)
  const warnings = rivals
    .filter((rival) => !rival.isCertain && shares.has(rival))
    .map(
      (rival) =>
        `Left out, as changelogs of the application ${rival.name}: ${someOf(shares.get(rival)!, 3)}. If they are ${application}'s, name its state directory with --like, or open them under that id.`,
    )
  return {topics: new Map(shares.get(undefined)?.map((topic) => [storeOf(topic, application)!, topic])), warnings}
}

/** Undefined unless the topic has the name of one of the application's changelogs. */
export function storeOf(topic: string, application: string): string | undefined {
  const fits = topic.startsWith(`${application}-`) && topic.endsWith(SUFFIX)
  return (fits && topic.slice(application.length + 1, -SUFFIX.length)) || undefined
}

interface Rival {
  readonly name: string
  /** Otherwise there are only like names, or an empty group, which any consumer may have left. */
  readonly isCertain: boolean
}

/** The certain ones first. */
async function rivalsOf(
  broker: Broker,
  application: string,
  doubtful: readonly string[],
  everyTopic: readonly string[],
  groupNames: readonly string[],
): Promise<Rival[]> {
  const isRival = (name: string): boolean =>
    name.startsWith(`${application}-`) && doubtful.some((topic) => storeOf(topic, name) !== undefined)
  const generated = generatedIds(everyTopic).filter(isRival)
  const names = groupNames.filter((name) => isRival(name) && !generated.includes(name))
  const groups = await mapConcurrently(names, REQUESTS_AT_ONCE, (name) =>
    broker.group(name).catch((error: unknown) => (unlessDenied(error), {name, isStreams: undefined})),
  )
  return [
    ...generated.map((name) => ({name, isCertain: true})),
    ...groups.flatMap((group) =>
      group && group.isStreams !== false ? {name: group.name, isCertain: !!group.isStreams} : [],
    ),
  ].sort((a, b) => Number(b.isCertain) - Number(a.isCertain))
}

/** Where no group tells: a longer id all of whose stores this application has too, and either several or not in --like. */
function twinsOf(application: string, candidates: readonly string[], known: ReadonlySet<string>): Rival[] {
  const prefixes = candidates.flatMap((topic) => [...topic.matchAll(/-/g)].map(({index}) => topic.slice(0, index)))
  return [...new Set(prefixes)].flatMap((name) => {
    const theirs = name.length > application.length ? candidates.filter((topic) => storeOf(topic, name)) : []
    const twins = theirs.map((topic) => application + topic.slice(name.length))
    const isTold = twins.length > 1 || twins.some((twin) => known.has(twin))
    return isTold && twins.every((twin) => candidates.includes(twin)) ? {name, isCertain: false} : []
  })
}

function unlessDenied(error: unknown): string[] {
  if (error instanceof DeniedError) return []
  throw error
}

function generatedIds(topics: readonly string[]): string[] {
  return [...new Set(topics.flatMap((topic) => GENERATED.exec(topic)?.[1] ?? []))]
}

export async function noSuchApplication(
  broker: Broker,
  {servers, application}: ChangelogAddress,
  everyTopic: readonly string[],
): Promise<StatectlError> {
  const ids = new Set([...generatedIds(everyTopic), ...(await broker.groupNames().catch(unlessDenied))])
  const found = [...ids].filter((id) => id !== application && everyTopic.some((topic) => storeOf(topic, id))).sort()
  const hint =
    found.length > 0
      ? `These have changelogs: ${someOf(found, 10)}.`
      : 'Check the application.id, and that this user may describe its topics.'
  return application === ''
    ? usage(`Name the application: kafka://${servers}/APPLICATION`, hint)
    : notFound(`The broker at ${servers} has no changelog of the application "${application}"`, hint)
}
