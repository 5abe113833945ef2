import {attempt, Input} from '../binary/input.js'
import {fieldOf, isJavaObject, readJavaValue} from '../binary/java-objects.js'
import type {KryoRegistration, KryoType} from '../types/model.js'
import type {KryoSetting} from './setting.js'

type Entries = readonly {readonly name: string; readonly value: Buffer | undefined}[]

const DEFINED_BY = {default: 0, class: 1}
const UNNAMED = 'a serializer of its own'

/** From the three maps of a KryoSerializerSnapshot. */
export function kryoTypeOf(
  name: string,
  [registered, defaultInstances, defaultClasses]: readonly Entries[],
  setting: KryoSetting,
): KryoType {
  const named = (entries: Entries, read: (input: Input) => string): KryoRegistration[] =>
    entries.map((entry) => ({
      name: entry.name,
      serializer: attempt(() => entry.value && read(new Input(entry.value))) ?? UNNAMED,
    }))
  return {
    kind: 'kryo',
    name,
    registrations: registered.map((entry) =>
      entry.value ? readRegistration(new Input(entry.value)) : {name: entry.name},
    ),
    defaults: [...named(defaultInstances, classOfInstance), ...named(defaultClasses, (input) => input.utf())],
    setting,
  }
}

function readRegistration(input: Input): KryoRegistration {
  const [name, definedBy] = [input.utf(), input.i32()]
  if (definedBy === DEFINED_BY.default) return {name}
  return {
    name,
    serializer: definedBy === DEFINED_BY.class ? input.utf() : (attempt(() => classOfInstance(input)) ?? UNNAMED),
  }
}

function classOfInstance(input: Input): string {
  const serializer = fieldOf(readJavaValue(input), 'serializer')
  return isJavaObject(serializer) ? serializer.className : UNNAMED
}
