import {plural} from '../../model/quantities.js'
import type {Entry} from '../../engines/statectl/store/api.js'

/** A backend returned something other than what it was given. */
export class WrongAnswer extends Error {}

export function expectValue(key: Buffer, actual: unknown, expected: Buffer | undefined): void {
  if (expected === undefined ? actual === undefined : actual instanceof Uint8Array && expected.equals(actual)) return
  throw new WrongAnswer(`key ${shown(key)} gave ${shown(actual)}, and should give ${shown(expected)}`)
}

export function expectEntries(actual: readonly Entry[], expected: readonly Entry[]): void {
  if (actual.length !== expected.length) {
    throw new WrongAnswer(`a range gave ${plural(actual.length, 'record')}, and should give ${expected.length}`)
  }
  expected.forEach(({key, value}, index) => {
    if (!key.equals(actual[index].key)) {
      throw new WrongAnswer(`a range gave key ${shown(actual[index].key)} in place of ${shown(key)}`)
    }
    expectValue(key, actual[index].value, value)
  })
}

export function expectPresence(key: Buffer, actual: boolean, expected: boolean): void {
  if (actual !== expected)
    throw new WrongAnswer(`key ${shown(key)} was ${actual ? 'there, and should not be' : 'missing'}`)
}

function shown(bytes: unknown): string {
  if (!(bytes instanceof Uint8Array)) return bytes === undefined ? 'nothing' : `a value of type ${typeof bytes}`
  return `0x${Buffer.from(bytes.subarray(0, 16)).toString('hex')}${bytes.length > 16 ? `… (${bytes.length} bytes)` : ''}`
}
