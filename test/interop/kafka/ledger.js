import {setTimeout as sleep} from 'node:timers/promises'
import {startConversation} from './app.js'
import {LedgerModel, storesOf} from './ledger-model.js'

export {storesOf}

/** The last release that keeps offsets in `.checkpoint`, and the first that keeps them in each database. */
export const LEDGER_RELEASES = ['3.9.1', '4.3.2']

/** For `config`: RocksDB flushes by itself after a few hundred writes. */
export const SMALL_MEMTABLES = {'rocksdb.config.setter': 'LedgerHost$SmallMemtables', 'statestore.cache.max.bytes': 0}

const NAMED_STORES = ['customers', 'enriched-orders', 'last-payment', 'orders', 'orders-by-status', 'visits']
const COUNTS = ['hourly', 'orders-by-status', 'visits']

/** Starts one JVM that hosts any number of Ledgers (java/Ledger.java: 13 stores), side by side. `kill()` is `kill -9` for all. */
export async function startLedgerHost(broker, release) {
  const jvm = await startConversation(broker, release, 'LedgerHost')
  let asked = 0
  const host = {
    async ask(id, command, given = null) {
      const {result, error} = await jvm.ask(String(asked++), id, command, JSON.stringify(given))
      if (error) throw new Error(`${id} on ${release} could not ${command}\n${error}`)
      return result
    },
    /** Creates the topics `ID.payments` and so on. An id can be used once on a broker. */
    async create(id, guarantee, stateDir, {partitions = 2, customers = 20} = {}) {
      const ledger = new Ledger({id, guarantee, stateDir, partitions}, new LedgerModel(customers))
      await ledger.moveTo(host)
      await host.ask(id, 'topics')
      return ledger
    },
    kill: jvm.kill,
  }
  return host
}

class Ledger {
  /** The generated names of the stores, as of the last start. */
  stores = storesOf()
  #host
  #variant = ''

  constructor(description, model) {
    Object.assign(this, description, {model})
  }

  #ask(command, given) {
    return this.#host.ask(this.id, command, given)
  }

  /** Carries on in another JVM, as after a kill. */
  async moveTo(host) {
    this.#host = host
    await this.#ask('attach', {guarantee: this.guarantee, partitions: this.partitions})
  }

  /** Returns, once it is running, how many records each store restored. A store that restored none is left out. */
  start({renumbered = false, stateDir = this.stateDir, config = {}} = {}) {
    this.stores = storesOf({renumbered})
    this.#variant = renumbered ? 'renumbered' : ''
    return this.#ask('start', {variant: this.#variant, config: {'state.dir': stateDir, ...config}})
  }

  /** Sends `{topic, key, value, time}` records, with `topic` such as `payments`. */
  async send(records) {
    this.model.sent.push(...records)
    await this.#ask('send', records)
  }

  /** Sends the next seeded steps. Windows close after 210 of them, and no row expires in the first 8,000. */
  feed(steps, {stepMs = 20_000} = {}) {
    return this.send(this.model.next(steps, stepMs))
  }

  /** Feeds until the function that it returns is awaited. */
  load({steps = 10, everyMs = 100, stepMs = 1000} = {}) {
    let isOn = true
    const feeding = (async () => {
      for (; isOn; await sleep(everyMs)) await this.feed(steps, {stepMs})
    })()
    feeding.catch(() => {})
    return () => ((isOn = false), feeding)
  }

  /** Waits until all that was sent is committed. */
  drain() {
    return this.#ask('drain')
  }

  /** Closes it cleanly, and leaves its group empty. */
  stop() {
    return this.#ask('stop')
  }

  /** Empties its group, in which a killed instance would stay for 30 seconds. */
  evict() {
    return this.#ask('evict')
  }

  /** The text of `Topology.describe()`. */
  topology({renumbered = false} = {}) {
    return this.#ask('topology', renumbered ? 'renumbered' : '')
  }

  /** The committed `{key, value}` records of `hourly` or `fulfilment`. */
  output(topic) {
    return this.#ask('output', topic)
  }

  /**
   * Makes it store broken JSON as the balance of `key`, then sends the payment that it dies of. Returns once it is dead and
   * its group is empty. With `mended` in place of `stored` it runs on, and `wrong()` is empty again.
   */
  async poison(key = 'c-7') {
    await this.send([this.model.payment(key, 100, 'the "big" one')])
    await this.drain()
    const stored = this.model.expected().get(`balances ${key}`)
    await this.send([this.model.payment(key, 1, 'the next one')])
    const failure = await this.#ask('failure')
    return {store: this.stores.balances, key, stored, mended: stored.replace('"big"', 'big'), failure}
  }

  /**
   * Every row of the running, drained application, as `scan --key-codec hex --value-codec hex` names the fields: `store`, `partition`,
   * `key`, `value`, and where there is one `timestamp`, `windowStart`, `sessionStart` and `sessionEnd`.
   */
  async answers() {
    const rows = await this.#ask('answers', this.#variant)
    for (const row of rows) delete row.waiting
    return rows
  }

  /** Where the running, drained application differs from the model, as `{id, expected, found}`. Join buffers are not modelled. */
  async wrong() {
    const [rows, results] = await Promise.all([this.#ask('answers', this.#variant), this.output('hourly')])
    const found = new Map(results.map(({key, value}) => [`results ${key.replace('@', ' ')}`, Number(value)]))
    const roles = new Map(NAMED_STORES.map((name) => [name, name]))
    roles.set(this.stores.balances, 'balances').set(this.stores.hourly, 'hourly')
    for (const {store, windowStart, sessionStart, waiting, ...row} of rows) {
      const [role, key, value] = [roles.get(store), Buffer.from(row.key, 'hex'), Buffer.from(row.value, 'hex')]
      if (waiting) found.set(`results ${key.subarray(0, -8)} ${key.readBigInt64BE(key.length - 8)}`, waiting)
      if (!role) continue
      const id = [role, key, windowStart ?? sessionStart ?? []].flat().join(' ')
      const shown = COUNTS.includes(role) ? Number(value.readBigInt64BE()) : String(value)
      if (shown !== 0) found.set(id, found.has(id) ? 'in two partitions' : shown)
    }
    const expected = this.model.expected()
    return [...new Set([...expected.keys(), ...found.keys()])]
      .filter((id) => expected.get(id) !== found.get(id))
      .map((id) => ({id, expected: expected.get(id), found: found.get(id)}))
  }
}
