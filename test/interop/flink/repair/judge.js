// One Flink cluster that runs the job in this folder again and again, and says what it restored.
import {join} from 'node:path'
import {createInterface} from 'node:readline'
import {QUICK_JVM, startJvm} from '../../kafka/java.js'
import {compile, jvmOptions, librariesOf} from '../flink.js'

const POM = join(import.meta.dirname, '..', 'connectors', 'pom.xml')
const CONNECTORS = {1: '3.4.0-1.20', 2: '5.0.0-2.2'}

export async function startJudge(flink, work, bootstrap) {
  const connector = CONNECTORS[flink[0]]
  const libraries = await librariesOf(`sinks-${flink}-${connector}`, POM, 'sinks', {flink, connector})
  const sources = ['Judge', 'Patient', 'Script'].map((name) => join(import.meta.dirname, `${name}.java`))
  const options = [...QUICK_JVM, ...jvmOptions(work), `-Dbootstrap=${bootstrap}`]
  const {child, log, kill} = startJvm(await compile(`judge-${flink}`, libraries, sources), [...options, 'shop.Judge'])
  const answers = createInterface({input: child.stdout})[Symbol.asyncIterator]()
  /** Resolves to the paths of the snapshots taken and what the job `said`, or to its `failure`. */
  const attempt = async (settings, ...steps) => {
    child.stdin.write(`${[...Object.entries(settings).map((pair) => pair.join('=')), ...steps].join(' ')}\n`)
    const {value, done} = await answers.next()
    if (done) throw new Error(`Flink ${flink} ended\n${log()}`)
    return JSON.parse(value)
  }
  const run = async (settings, ...steps) => {
    const answer = await attempt(settings, ...steps)
    if (answer.failure) throw new Error(`${JSON.stringify(settings)}\n${answer.failure}`)
    return {...answer, said: answer.said.sort().map((line) => JSON.parse(line))}
  }
  return {attempt, run, stop: kill}
}
