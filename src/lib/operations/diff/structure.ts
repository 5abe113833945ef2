import {stringifyJson, type Json} from '../../model/json.js'
import type {Component} from '../../model/snapshot.js'
import type {Offset} from '../../model/table.js'
import type {Change} from './rows.js'

/** A change to what a restore depends on: an operator, one of its properties, or the types of a state. */
export interface StructureChange {
  readonly change: Change
  readonly name: string
  readonly label?: string
  readonly property?: string
  readonly before?: Json
  readonly after?: Json
}

export interface Growth {
  readonly name: string
  readonly label?: string
  readonly bytesBefore: number
  readonly bytesAfter: number
}

export interface OffsetChange {
  readonly topic: string
  readonly partition: number
  readonly before: Offset['offset'] | null
  readonly after: Offset['offset'] | null
}

/** Empty unless both sides describe their components. */
export function structureChanges(before?: readonly Component[], after?: readonly Component[]): StructureChange[] {
  if (!before || !after) return []
  return joined(before, after, ({name}) => name).flatMap(([name, old, current]): StructureChange[] => {
    const label = current?.label ?? old?.label
    if (!old || !current) return [{change: old ? 'removed' : 'added', name, label}]
    return Object.keys({...old.properties, ...current.properties})
      .map((property) => ({
        property,
        before: old.properties[property] ?? null,
        after: current.properties[property] ?? null,
      }))
      .filter((values) => stringifyJson(values.before) !== stringifyJson(values.after))
      .map((values) => ({change: 'changed', name, label, ...values}))
  })
}

/** The names that one side records, and that may be behind the other side's hashes. */
export function namesToLend(lender: readonly Component[] = [], borrower: readonly Component[] = []): string[] {
  if (!borrower.some(({isHashed}) => isHashed)) return []
  const known = new Set(borrower.map(({name}) => name))
  return lender.filter(({name, isHashed}) => !isHashed && !known.has(name)).map(({name}) => name)
}

/** The components that take more bytes than before, those that grew most first. */
export function growthOf(before: readonly Component[] = [], after: readonly Component[] = []): Growth[] {
  return joined(before, after, ({name}) => name)
    .map(([name, old, current]) => ({
      name,
      label: current?.label,
      bytesBefore: old?.bytes ?? Infinity,
      bytesAfter: current?.bytes ?? 0,
    }))
    .filter(({bytesBefore, bytesAfter}) => bytesAfter > bytesBefore)
    .sort((a, b) => b.bytesAfter - b.bytesBefore - (a.bytesAfter - a.bytesBefore))
}

export function offsetChanges(before: readonly Offset[] = [], after: readonly Offset[] = []): OffsetChange[] {
  return joined(before, after, ({topic, partition}) => `${topic}:${partition}`)
    .filter(([, old, current]) => old?.offset !== current?.offset)
    .map(([, old, current]) => {
      const {topic, partition} = (current ?? old)!
      return {topic, partition, before: old?.offset ?? null, after: current?.offset ?? null}
    })
}

function joined<T>(before: readonly T[], after: readonly T[], nameOf: (item: T) => string): [string, T?, T?][] {
  const [old, current] = [before, after].map((items) => new Map(items.map((item) => [nameOf(item), item])))
  return [...new Set([...old.keys(), ...current.keys()])].map((name) => [name, old.get(name), current.get(name)])
}
