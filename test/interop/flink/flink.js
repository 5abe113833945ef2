// Fetches Flink with Maven, and compiles and runs the jobs in shop/ on a cluster inside one JVM, on 127.0.0.1.
// Plain JavaScript, so that the fixture generator and the benchmarks can import it as the tests do.
import {execFile} from 'node:child_process'
import {createHash} from 'node:crypto'
import {existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync, renameSync, rmSync} from 'node:fs'
import {homedir} from 'node:os'
import {delimiter, join} from 'node:path'
import {promisify} from 'node:util'
import {outputOf, QUICK_JVM, startJvm} from '../kafka/java.js'

/** The last release of the first major version, and the newest. */
export const RELEASES = ['1.20.5', '2.3.0']

/** What is compiled beside `Main`, by major version. */
const PROGRAMS = {1: ['KafkaJob', 'Live'], 2: ['SqlJob', 'AsyncJob', 'Assortment', 'Scan', 'KryoScan', 'Regroup']}
const OPENED = ['util', 'lang', 'util.concurrent.atomic'].map(
  (name) => `--add-opens=java.base/java.${name}=ALL-UNNAMED`,
)
const CACHE = join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'statectl-tests', 'flink')
const SOURCES = join(import.meta.dirname, 'shop')
const run = promisify(execFile)

/** What Maven resolves for a profile of `pom`, cached under `name`. */
export async function librariesOf(name, pom, profile, versions) {
  const file = join(CACHE, `${name}.classpath`)
  const cached = existsSync(file) && readFileSync(file, 'utf8').trim()
  if (cached && cached.split(delimiter).every((jar) => existsSync(jar))) return cached
  mkdirSync(CACHE, {recursive: true})
  const partial = `${file}.${process.pid}`
  const properties = Object.entries({...versions, 'mdep.outputFile': partial})
  const what = [`-P${profile}`, ...properties.map(([key, value]) => `-D${key}=${value}`)]
  const env = {...process.env, MAVEN_OPTS: '-XX:TieredStopAtLevel=1'}
  // Test files run side by side, and Maven's local repository is not safe for two writers without file locks.
  const locking = ['-Daether.syncContext.named.factory=file-lock', '-Daether.syncContext.named.nameMapper=file-gav']
  await run('mvn', ['-q', '-B', '-f', pom, ...locking, ...what, 'dependency:build-classpath'], {env}).catch((error) => {
    throw new Error(`Maven could not fetch Flink ${name}\n${error.stdout ?? error.message}`)
  })
  renameSync(partial, file)
  return readFileSync(file, 'utf8').trim()
}

export async function classPathOf(release) {
  const pom = join(import.meta.dirname, 'pom.xml')
  const libraries = await librariesOf(release, pom, `flink-${release[0]}`, {flink: release})
  const sources = ['Main', ...PROGRAMS[release[0]]].map((name) => join(SOURCES, `${name}.java`))
  return compile(release, libraries, sources)
}

/** Compiles `sources`, with what they use of shop/, and returns the class path that runs them. */
export async function compile(name, libraries, sources) {
  const hash = createHash('sha256')
  for (const file of readdirSync(SOURCES).sort()) hash.update(readFileSync(join(SOURCES, file)))
  for (const file of sources) hash.update(readFileSync(file))
  const classes = join(CACHE, `${name}-${hash.digest('hex').slice(0, 12)}`)
  if (!existsSync(classes)) {
    const partial = mkdtempSync(`${classes}.`)
    const options = ['-J-XX:TieredStopAtLevel=1', '-nowarn', '-proc:none', '-encoding', 'UTF-8']
    try {
      await run('javac', [...options, '-cp', libraries, '-sourcepath', import.meta.dirname, '-d', partial, ...sources])
      if (!existsSync(classes)) renameSync(partial, classes)
    } finally {
      rmSync(partial, {recursive: true, force: true})
    }
  }
  return `${classes}${delimiter}${libraries}`
}

/** The options that every JVM with Flink in it needs. Its temporary files go to `work`. */
export function jvmOptions(work) {
  mkdirSync(work, {recursive: true})
  return [...OPENED, `-Djava.io.tmpdir=${work}`]
}

/** Runs a command of `shop/Main.java` to its end, and returns what it printed. Throws unless it exits 0. */
export async function runFlink(release, work, args, jvm = QUICK_JVM) {
  const started = startJvm(await classPathOf(release), [...jvm, ...jvmOptions(work), 'shop.Main', ...args.map(String)])
  return outputOf(started, `${args.join(' ')} on Flink ${release}`)
}
