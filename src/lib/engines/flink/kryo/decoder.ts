import {BeyondLimit, Malformed} from '../binary/input.js'
import type {KryoType} from '../types/model.js'
import {Unread} from '../types/partial.js'
import type {Decoder} from '../types/scalars.js'
import {Catalog} from './catalog.js'
import {Graph} from './graph.js'
import {KryoNotes} from './notes.js'

interface Reading {
  readonly read: Decoder
  readonly notes: KryoNotes
}

const readings = new WeakMap<KryoType, Reading>()

/** Throws Unread, and never Malformed: bytes that do not fit more likely mean the wrong classes than damage. */
export function kryoDecoder(type: KryoType): Decoder {
  return readingOf(type).read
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
  return {read, notes}
}
