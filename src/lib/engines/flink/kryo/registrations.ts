import type {KryoRegistration} from '../types/model.js'
import {SCALA_REGISTRATIONS} from './scala.js'

const KRYO = ['Integer', 'String', 'Float', 'Boolean', 'Byte', 'Character', 'Short', 'Long', 'Double', 'Void']
const FLINK = [
  ...['util.Arrays$ArrayList', 'util.BitSet', 'util.PriorityQueue', 'util.regex.Pattern', 'sql.Date', 'sql.Time'],
  ...['sql.Timestamp', 'net.URI', 'net.InetSocketAddress', 'util.UUID', 'util.Locale', 'text.SimpleDateFormat'],
]

/** By id. The snapshot records only those that follow. */
const BUILT_IN: readonly string[] = [
  ...KRYO.map((name) => `java.lang.${name}`),
  ...SCALA_REGISTRATIONS,
  ...FLINK.map((name) => `java.${name}`),
]

/** Each id's class. One that has an id already gets another only if it brings a serializer. */
export function registeredClasses(recorded: readonly KryoRegistration[]): KryoRegistration[] {
  const byId: KryoRegistration[] = BUILT_IN.map((name) => ({name}))
  const taken = new Set(BUILT_IN)
  for (const registration of recorded) {
    if (registration.serializer !== undefined || !taken.has(registration.name)) byId.push(registration)
    taken.add(registration.name)
  }
  return byId
}
