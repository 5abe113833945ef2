import {locate} from '../../../backends/storage/locate.js'
import {ENGINES, STORE_ENGINE} from '../../engines/registry.js'
import type {Engine} from '../../model/engine.js'
import type {Location} from '../../model/location.js'
import type {Snapshot} from '../../model/snapshot.js'
import type {Writable} from '../../rewrite/driver.js'
import {type Access, remoteEngineOf} from './access.js'
import {openSelection} from './open.js'
import {warningsOf} from './warnings.js'
import {type Context, contextWith} from '../../model/context.js'

/** Undefined where the engine has no writer. */
export async function writableAt(location: Location | undefined, engine: string): Promise<Writable | undefined> {
  const writer = await ENGINES.find(({name, writer}) => name === engine && writer)?.writer?.()
  return location && writer && {location: location.toString(), hold: (...what) => writer.hold(location, ...what)}
}

/** Wherever it is, on a disk or on a broker. */
export async function writableOf({hold, heldAt, engine, location}: Snapshot): Promise<Writable | undefined> {
  return hold ? {location, hold} : writableAt(heldAt, engine)
}

/** Only files on a local disk can be locked and exchanged. */
export function inPlace({heldAt, engine}: Snapshot): Promise<Writable | undefined> {
  return writableAt(heldAt?.localPath === undefined ? undefined : heldAt, engine)
}

/** The hint for a refusal, where the engine's state is changed only in a copy. */
export function howToChange(engine: string, location: string): string | undefined {
  return ENGINES.find(({name}) => name === engine)?.advice.changedInCopy?.(location)
}

/** Records that are given no engine's format go into a statectl store. */
export async function storeAt(address: string): Promise<Writable> {
  return (await writableAt(await locate(address), STORE_ENGINE))!
}

export const writeCheckpoint: Required<Engine>['writeCheckpoint'] = (...what) =>
  ENGINES.find((engine) => 'writeCheckpoint' in engine)!.writeCheckpoint!(...what)

/** For work that copies a remote location's bytes, and so is not touched by its doubts about how to show them. */
export async function openToWrite(address: string, access: Access, context: Context): ReturnType<typeof openSelection> {
  if (!remoteEngineOf(address)) return openSelection(address, access, context)
  const said: string[] = []
  const opened = await openSelection(address, access, contextWith(context, {warn: (text: string) => said.push(text)}))
  const doubts = warningsOf(opened.snapshot)
  for (const text of said) if (!doubts.includes(text)) context.warn(text)
  return opened
}
