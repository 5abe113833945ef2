// Ledger's input, and what its stores must hold after it, worked out without Kafka.
const T0 = 1_767_225_600_000
const HOUR = 3_600_000
const SESSION_GAP = HOUR / 2
const STATUSES = ['placed', 'paid', 'amended', 'cancelled']

/** The generated names of the stores. The renumbered variant's are one higher. */
export function storesOf({renumbered = false} = {}) {
  const number = (plain) => String(plain + Number(renumbered)).padStart(10, '0')
  return {
    balances: `KSTREAM-AGGREGATE-STATE-STORE-${number(3)}`,
    hourly: `KSTREAM-AGGREGATE-STATE-STORE-${number(6)}`,
    suppress: `KTABLE-SUPPRESS-STATE-STORE-${number(9)}`,
    joinThis: `KSTREAM-JOINTHIS-${number(19)}-store`,
    joinOther: `KSTREAM-OUTEROTHER-${number(20)}-store`,
    outerJoin: `KSTREAM-OUTERSHARED-${number(19)}-store`,
    subscriptions: `KTABLE-FK-JOIN-SUBSCRIPTION-STATE-STORE-${number(30)}`,
  }
}

export class LedgerModel {
  /** Everything sent, as `{topic, key, value, time}`. */
  sent = []
  #customers
  #steps = 0
  #elapsed = 0
  #seed = 1

  constructor(customers) {
    this.#customers = customers
  }

  #below(bound) {
    this.#seed = (this.#seed * 48_271) % 2_147_483_647
    return this.#seed % bound
  }

  /** A payment a step, and now and then an order, a shipment or a change to a customer. Orders' time runs 100 times slower. */
  next(steps, stepMs) {
    const records = []
    for (let left = steps; left > 0; left--) {
      const step = this.#steps++
      this.#elapsed += stepMs
      const key = `c-${this.#below(this.#customers)}`
      const time = T0 + Math.floor(this.#elapsed / 100)
      const add = (topic, id, value) => records.push({topic, key: id, value: value && JSON.stringify(value), time})
      records.push(this.payment(key, this.#below(20_000) - 8000, `invoice ${step}`))
      if (step % 5 === 0) add('customers', key, {name: `Customer ${key}`, since: step})
      if (step % 3 === 0) add('orders', `o-${step}`, {customer: key, status: STATUSES[this.#below(4)], cents: step})
      if (step % 6 === 0) add('shipments', `o-${step}`, {carrier: 'dhl'})
      if (step % 39 === 38) add('orders', `o-${step - 35}`, null)
    }
    return records
  }

  payment(key, cents, memo) {
    return {topic: 'payments', key, value: JSON.stringify({cents, memo}), time: T0 + this.#elapsed}
  }

  /** Values by `STORE KEY [START]`, with generated stores named as in `storesOf`. `results` are the suppressed counts. */
  expected() {
    const rows = new Map()
    const [totals, sessions, orders] = [new Map(), new Map(), new Map()]
    const count = (id) => rows.set(id, (rows.get(id) ?? 0) + 1)
    for (const {topic, key, value, time} of this.sent) {
      if (topic === 'customers') rows.set(`customers ${key}`, value)
      if (topic === 'orders') orders.set(key, value)
      if (topic !== 'payments') continue
      const {cents, memo} = JSON.parse(value)
      const [balance, payments] = [(totals.get(key)?.[0] ?? 0) + cents, (totals.get(key)?.[1] ?? 0) + 1]
      totals.set(key, [balance, payments])
      const status = balance < 0 ? 'overdrawn' : 'ok'
      rows.set(`balances ${key}`, `{"balance":${balance},"payments":${payments},"status":"${status}","memo":"${memo}"}`)
      rows.set(`last-payment ${key}`, value)
      for (const store of ['hourly', 'results']) count(`${store} ${key} ${time - (time % HOUR)}`)
      const start = time - sessions.get(key)?.end <= SESSION_GAP ? sessions.get(key).start : time
      sessions.set(key, {start, end: time})
      count(`visits ${key} ${start}`)
    }
    for (const [key, order] of orders) {
      if (order === null) continue
      const {customer, status} = JSON.parse(order)
      rows.set(`orders ${key}`, order)
      count(`orders-by-status ${status}`)
      const found = rows.get(`customers ${customer}`)
      if (found) rows.set(`enriched-orders ${key}`, `{"order":${order},"customer":${found}}`)
    }
    return rows
  }
}
