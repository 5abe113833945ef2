import {readFileSync} from 'node:fs'
import type {NamePair, Renaming, TextFile} from '../model/change.js'
import type {Context} from '../model/context.js'
import {messageOf, StatectlError, usage} from '../model/errors.js'
import type {Outcome, RenamedStore} from '../model/outcome.js'
import {carryOut, withHold} from '../rewrite/driver.js'
import {decodeTextFile} from '../system/json-file.js'
import type {Access} from './open/access.js'
import {withBroker, type BrokerOptions} from './open/broker.js'
import {howToChange, inPlace, openToWrite, writableOf} from './open/writable.js'

export interface RenameOptions {
  /** Each as `OLD=NEW`. */
  readonly pairs: readonly string[]
  /** The paths of two files. */
  readonly topologies?: {readonly old: string; readonly new: string}
  readonly broker?: BrokerOptions
  readonly force?: boolean
  readonly dryRun?: boolean
  /** Sees the plan of a rename that reaches beyond one statectl store, and throws to stop it. */
  readonly approve?: (plan: RenameReport) => Promise<void>
}

export interface RenameReport {
  readonly engine: string
  readonly dryRun: boolean
  /** False if there is nothing left to do. */
  readonly isChanged: boolean
  readonly renamed: readonly RenamedStore[]
  readonly nextSteps: readonly string[]
}

export async function rename(
  address: string,
  access: Access,
  {approve, dryRun = false, force, ...options}: RenameOptions,
  context: Context,
): Promise<RenameReport> {
  const topologies = options.topologies && {
    old: readText(options.topologies.old),
    new: readText(options.topologies.new),
  }
  const pairs = parsePairs(options.pairs, topologies !== undefined)
  const {snapshot} = await openToWrite(address, access, context)
  try {
    const {engine, location, tables} = snapshot
    const writable = await (snapshot.hold ? writableOf(snapshot) : inPlace(snapshot))
    if (!writable) {
      throw new StatectlError('UNSUPPORTED', `${location} holds ${engine} state whose stores statectl cannot rename`, {
        hint:
          howToChange(engine, location) ??
          'It renames its own stores, and those of Kafka Streams at the broker or in a state.dir on a local disk.',
      })
    }
    const reportOf = ({renamed = [], nextSteps = []}: Outcome, dryRun: boolean): RenameReport => {
      const isChanged = renamed.some(({partitions, changelog}) => partitions > 0 || changelog === 'copied')
      return {engine, dryRun, isChanged, renamed, nextSteps}
    }
    return await withBroker(snapshot.hold ? undefined : options.broker, context, (broker) => {
      const {application} = access
      const change: Renaming = {action: 'rename', tables, pairs, topologies, application, broker, force, dryRun}
      return withHold(writable, change, context, async (hold) => {
        if (approve && !dryRun) {
          const plan = reportOf(await carryOut(hold, {...change, dryRun: true}, context), true)
          if (plan.isChanged && plan.nextSteps.length > 0) await approve(plan)
        }
        return reportOf(await carryOut(hold, change, context), dryRun)
      })
    })
  } finally {
    await snapshot.close?.()
  }
}

/** Beside topologies, a pair may also say that a name stays. */
function parsePairs(texts: readonly string[], hasTopologies: boolean): NamePair[] {
  if (texts.length === 0 && !hasTopologies)
    throw usage('Nothing says what to rename', 'Give OLD=NEW for each store, or --old-topology and --new-topology.')
  const pairs = [...new Set(texts)].map((text) => {
    const [, from, to] = /^([^=]+)=([^=]+)$/.exec(text) ?? []
    if (from === undefined) throw usage(`"${text}" is not OLD=NEW`, 'Give two names of stores, with one "=" between.')
    if (from === to && !hasTopologies) throw usage(`"${text}" changes nothing`)
    return {from, to}
  })
  for (const {from, to} of pairs) {
    if (pairs.filter((pair) => pair.from === from).length > 1) throw usage(`"${from}" is given two new names`)
    if (pairs.filter((pair) => pair.to === to).length > 1) throw usage(`Two stores are given the name "${to}"`)
  }
  return pairs
}

function readText(name: string): TextFile {
  try {
    return {name, text: decodeTextFile(readFileSync(name))}
  } catch (cause) {
    const hint = 'Give a file with the text of topology.describe().'
    throw new StatectlError('BAD_INPUT', `Cannot read ${name}: ${messageOf(cause)}`, {hint, file: name, cause})
  }
}
