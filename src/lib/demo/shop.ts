import type {State} from '../engines/statectl/store/api.js'

const CUSTOMERS = 40
const PRODUCTS = ['tea', 'rye-bread', 'olives', 'figs', 'cheese', 'apples']
const MINUTE = 60_000

/** An invented shop that keeps its state in our stores. Event `n` is the same in every run. */
export class Shop {
  private events: number

  constructor(private readonly state: State) {
    this.events = Number(state.timestamped('carts').committedOffset('clicks', 0) ?? -1) + 1
  }

  /** Handles some events, and commits them with their offset. */
  handle(count: number, now: number): void {
    const carts = this.state.timestamped('carts')
    const clicks = this.state.window('clicks-per-minute', {windowSize: MINUTE, retention: 60 * MINUTE})
    const rates = this.state.versioned('exchange-rates', {historyRetention: 60 * MINUTE})
    const minute = now - (now % MINUTE)
    for (const end = this.events + count; this.events < end; this.events++) {
      const event = this.events
      const customer = event % 5 === 0 ? `guest-${event}` : `c-${(event * 7) % CUSTOMERS}`
      const product = PRODUCTS[event % PRODUCTS.length]
      if (event % 11 === 10) carts.delete(customer)
      else carts.update(customer, (cart) => withOneMore(cart?.value, product), now)
      clicks.put(product, String(Number(clicks.get(product, minute)?.toString() ?? 0) + 1), minute)
      if (event % 50 === 0) rates.put('EUR/USD', (1.08 + (event % 350) / 10_000).toFixed(4), now)
    }
    this.state.commit([{topic: 'clicks', partition: 0, offset: this.events - 1}])
  }
}

function withOneMore(stored: Buffer | undefined, product: string): string {
  const {items} = JSON.parse(stored?.toString() ?? '{"items":0}') as {items: number}
  return JSON.stringify({items: items + 1, last: product})
}
