// Runs shop/KryoJob.java. Alone, it writes fixtures/flink/kryo-kinds again: node test/interop/flink/kryo-job.js
import {execFileSync} from 'node:child_process'
import {cpSync, mkdirSync, readdirSync, rmSync} from 'node:fs'
import {delimiter, join} from 'node:path'
import {outputOf, QUICK_JVM, startJvm} from '../kafka/java.js'
import {compile, jvmOptions, librariesOf, RELEASES} from './flink.js'

/** By the Kryo that each has. */
export const CLUSTERS = {
  'kryo-2': {release: RELEASES[0], profile: 'flink-1'},
  'kryo-2-scala': {release: RELEASES[0], profile: 'flink-1-scala'},
  'kryo-5': {release: RELEASES[1], profile: 'flink-2'},
}

/** With those of `jvmOptions`, the packages that Flink's own configuration opens. */
const OPENED = ['net', 'io', 'nio', 'text', 'time', 'util.concurrent', 'util.concurrent.locks'].map(
  (name) => `--add-opens=java.base/java.${name}=ALL-UNNAMED`,
)

export async function kryoClassPath(cluster) {
  const {release, profile} = CLUSTERS[cluster]
  const name = profile.endsWith('scala') ? `${release}-scala` : release
  const libraries = await librariesOf(name, join(import.meta.dirname, 'pom.xml'), profile, {flink: release})
  // One compilation serves a release with Scala and without.
  const compiled = await compile(`kryo-${release}`, libraries, [join(import.meta.dirname, 'shop', 'KryoJob.java')])
  return {classes: compiled.split(delimiter)[0], classPath: compiled}
}

/** Writes `directory`/CASE for each case, expected.ndjson and job.jar. */
export async function runKryoJob(cluster, directory, work, cases) {
  const {classes, classPath} = await kryoClassPath(cluster)
  mkdirSync(directory, {recursive: true})
  const options = [...QUICK_JVM, ...jvmOptions(work), ...OPENED]
  await outputOf(startJvm(classPath, [...options, 'shop.KryoJob', directory, ...cases]), `KryoJob with ${cluster}`)
  const own = readdirSync(join(classes, 'shop')).filter((name) => name.startsWith('Kinds'))
  const jar = ['-J-XX:TieredStopAtLevel=1', '--create', '--no-manifest', '--file', join(directory, 'job.jar')]
  execFileSync('jar', [...jar, ...own.map((name) => `shop/${name}`)], {cwd: classes})
}

if (process.argv[1] === import.meta.filename) {
  // Snapshots record where they were written, so that place must say nothing of this machine.
  const writtenAt = '/tmp/flink-kryo'
  const fixtures = join(import.meta.dirname, '..', '..', '..', 'fixtures', 'flink', 'kryo-kinds')
  rmSync(fixtures, {recursive: true, force: true})
  for (const cluster of ['kryo-2-scala', 'kryo-5']) {
    await runKryoJob(cluster, join(writtenAt, cluster), join(writtenAt, 'tmp'), ['heap', 'canonical'])
    const filter = (path) => !/\/(shared|taskowned|job\.jar)$/.test(path)
    cpSync(join(writtenAt, cluster), join(fixtures, cluster), {recursive: true, filter})
  }
  cpSync(join(writtenAt, 'kryo-5', 'job.jar'), join(fixtures, 'job.jar'))
  rmSync(writtenAt, {recursive: true})
}
