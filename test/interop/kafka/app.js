import {createInterface} from 'node:readline'
import {startProgram} from './java.js'

export const AT_LEAST_ONCE = 'at_least_once'
export const EXACTLY_ONCE = 'exactly_once_v2'

/** Starts a program that answers each line `TAG WORDS...` with a line of JSON whose `id` is the tag. */
export async function startConversation(broker, release, main) {
  const jvm = await startProgram(broker, release, main)
  const waiting = new Map()
  createInterface({input: jvm.child.stdout}).on('line', (line) => {
    const {id, ...answer} = JSON.parse(line)
    waiting.get(id)(answer)
  })
  const ended = jvm.exited.then((status) =>
    Promise.reject(new Error(`${main} on ${release} ended (${status})\n${jvm.log()}`)),
  )
  ended.catch(() => {})
  const ask = (tag, ...words) => {
    jvm.child.stdin.write(`${[tag, ...words].join('\t')}\n`)
    return Promise.race([new Promise((resolve) => waiting.set(tag, resolve)), ended])
  }
  return {ask, kill: jvm.kill}
}

/**
 * Starts one JVM that hosts any number of Kafka Streams applications (java/App.java), side by side.
 * Each has two partitions, and the stores `accounts`, `mirror` and `daily` in the same tasks. End it with `kill()`.
 */
export async function startStreamsHost(broker, release) {
  const jvm = await startConversation(broker, release, 'App')

  async function application(how, id, guarantee, stateDir) {
    const ask = (...words) => jvm.ask(id, ...words)
    await ask(how, guarantee, stateDir)
    return {
      /** Sends the next `count` seeded puts and deletes over 600 keys. */
      send: (count) => ask('send', count),
      /** Takes the next `count` as sent already, by a JVM that has been killed. */
      recall: (count) => ask('recall', count),
      /** `kind` is that of `accounts`: plain, timestamped, versioned or headers. Gives `{restored}`, in records. */
      start: (kind, directory = stateDir) => ask('start', kind, directory),
      /** Waits until all that was sent is committed. */
      drain: () => ask('drain'),
      stop: () => ask('stop'),
      /**
       * Reads every key from every store, to `{keys, wrong, history, wrongHistory}`. The last two count as-of reads of the
       * values that the latest `send` superseded. The first `untimed` records are expected to have the time 0.
       */
      check: ({untimed = 0} = {}) => ask('check', untimed),
    }
  }

  return {
    /** Creates the input topic, `ID-in`. An id can be used once on a broker. */
    create: (id, guarantee, stateDir) => application('create', id, guarantee, stateDir),
    /** Takes over an application that another JVM created. */
    attach: (id, guarantee, stateDir) => application('attach', id, guarantee, stateDir),
    kill: jvm.kill,
  }
}
