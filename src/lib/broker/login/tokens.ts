export interface Token {
  readonly text: string
  /** Epoch milliseconds. */
  readonly expiresAt: number
}

/** As in Kafka's own client, a token is replaced after this share of its life. */
const REFRESH_SHARE = 0.8

/** A SASL OAUTHBEARER login. A broker ends a session when its token expires, and the next connection then takes a new one. */
export class BearerLogin {
  readonly mechanism = 'OAUTHBEARER'
  #current: {readonly text: Promise<string>; refreshAt: number} | undefined
  readonly #fetch: (host: string) => Promise<Token>

  constructor(
    fetch: (host: string) => Promise<Token>,
    /** What to check when a broker refuses the token. */
    readonly hint: string,
    readonly extensions: readonly (readonly [name: string, value: string])[] = [],
  ) {
    this.#fetch = fetch
  }

  /** `host` is the broker's. Connections that open together share one token. */
  token(host: string): Promise<string> {
    if (this.#current && Date.now() < this.#current.refreshAt) return this.#current.text
    const askedAt = Date.now()
    const text = this.#fetch(host).then(({text, expiresAt}) => {
      current.refreshAt = askedAt + (expiresAt - askedAt) * REFRESH_SHARE
      return text
    })
    const current = (this.#current = {text, refreshAt: Infinity})
    text.catch(() => (current.refreshAt = 0))
    return text
  }

  /** After a refusal: the token may have been revoked. */
  forget(): void {
    this.#current = undefined
  }

  /** The client's first message, by RFC 7628. */
  async message(host: string): Promise<Buffer> {
    const pairs = [['auth', `Bearer ${await this.token(host)}`], ...this.extensions]
    return Buffer.from(`n,,\x01${pairs.map(([name, value]) => `${name}=${value}\x01`).join('')}\x01`)
  }
}
