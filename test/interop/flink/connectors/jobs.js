// Runs the jobs in this folder with the real connectors. Each writes DIRECTORY/NAME and DIRECTORY/NAME.json.
import {delimiter, join} from 'node:path'
import {outputOf, QUICK_JVM, startJvm} from '../../kafka/java.js'
import {compile, jvmOptions, librariesOf, RELEASES} from '../flink.js'

const OWN_POM = join(import.meta.dirname, 'pom.xml')
const SHOP_POM = join(import.meta.dirname, '..', 'pom.xml')

/** The first class is the program. */
export const JOBS = {
  sinks: {profile: 'sinks', flink: RELEASES[1], connector: '5.0.0-2.2', classes: ['Sinks', 'JavaValues']},
  'old-sinks': {
    profile: 'sinks',
    flink: RELEASES[0],
    connector: '3.4.0-1.20',
    classes: ['OldSinks', 'Sinks', 'JavaValues'],
  },
  cdc: {profile: 'cdc', flink: '2.2.1', connector: '3.6.0-2.2', classes: ['Cdc']},
  'old-cdc': {profile: 'cdc', flink: '1.20.3', connector: '3.1.1', classes: ['Cdc']},
  queries: {profile: 'flink-2', flink: RELEASES[1], classes: ['Queries']},
  'compiled-queries': {profile: 'flink-2', flink: RELEASES[1], classes: ['Queries']},
}

export async function runJob(name, directory, {args = [], bootstrap = ''} = {}) {
  const {profile, flink, connector, classes} = JOBS[name]
  let libraries = await (connector
    ? librariesOf(`${profile}-${flink}-${connector}`, OWN_POM, profile, {flink, connector})
    : librariesOf(flink, SHOP_POM, profile, {flink}))
  // Flink CDC for Flink 2 still calls the Guava of Flink 1, which has a package of its own.
  if (name === 'cdc') libraries += delimiter + (await librariesOf('guava-31', OWN_POM, 'guava-31', {flink}))
  const sources = [...classes, 'Stored'].map((file) => join(import.meta.dirname, `${file}.java`))
  const options = [...QUICK_JVM, ...jvmOptions(join(directory, 'tmp')), `-Dbootstrap=${bootstrap}`]
  const program = [`shop.${classes[0]}`, directory, name, ...args.map(String)]
  await outputOf(startJvm(await compile(name, libraries, sources), [...options, ...program]), name)
}
