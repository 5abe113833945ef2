import {stringifyJson} from '../../../model/json.js'
import {BeyondLimit, Malformed, Opaque, type Input} from '../binary/input.js'
import type {KryoType} from '../types/model.js'
import {Unread} from '../types/partial.js'
import type {Decoder} from '../types/scalars.js'
import {Catalog} from './catalog.js'
import {Graph} from './graph.js'
import {KryoNotes} from './notes.js'
import type {KryoSetting} from './setting.js'

interface Reading {
  readonly read: Decoder
  readonly graph: Graph
  readonly notes: KryoNotes
}

const readings = new WeakMap<KryoType, Reading>()

/** Throws Unread, and never Malformed: bytes that do not fit more likely mean the wrong classes than damage. */
export function kryoDecoder(type: KryoType): Decoder {
  return readingOf(type).read
}

/** The JSON of what `kryoDecoder` gives, by V8's own printer wherever that is right. */
export function kryoPrinter(type: KryoType): (input: Input) => string {
  const {read, graph} = readingOf(type)
  return (input) => {
    const value = read(input)
    return graph.isPlain ? JSON.stringify(value) : stringifyJson(value)
  }
}

/**
 * For entries with no lengths: `pass` reads them all to their end, and keeps none. Finds guesses under which that
 * works as far as the classes are known, and else throws Unread, so that nothing is shown from the wrong classes.
 */
export function requireFit(setting: KryoSetting | undefined, pass: () => void): void {
  const fits = (): boolean => {
    try {
      pass()
      return true
    } catch (error) {
      if (!(error instanceof Opaque || error instanceof Malformed)) throw error
      return error instanceof Opaque && !(error instanceof Unread && error.isMisfit)
    }
  }
  if (setting && !fits() && !setting.guessAgain(fits)) throw new Unread('value that does not fit its classes', true)
}

export function kryoNotesOf(type: KryoType): KryoNotes {
  return readingOf(type).notes
}

function readingOf(type: KryoType): Reading {
  const reading = readings.get(type) ?? newReading(type)
  readings.set(type, reading)
  return reading
}

function newReading(type: KryoType): Reading {
  const {setting} = type
  const notes = new KryoNotes(setting.classes.jars)
  const graph = new Graph(setting.version)
  const catalogs = new Map<string, Catalog>()
  const misfit = new Unread(`Kryo value of ${type.name}`, true)
  const read: Decoder = (input) => {
    const start = input.at
    let catalog = catalogs.get(setting.guesses)
    if (!catalog) catalogs.set(setting.guesses, (catalog = new Catalog(type, setting, notes)))
    try {
      return graph.value(input, catalog)
    } catch (error) {
      if (!(error instanceof Malformed)) throw error
      misfit.cause = error instanceof BeyondLimit ? error : undefined
      throw misfit.at(input, start)
    }
  }
  return {read, graph, notes}
}
