import {readFileSync} from 'node:fs'
import {messageOf, StatectlError} from '../model/errors.js'

export interface Property {
  readonly value: string
  readonly line: number
}

const ESCAPES: Record<string, string> = {t: '\t', n: '\n', r: '\r', f: '\f'}
const ENTRY = /^((?:\\.|[^\\=: \t\f])*)[ \t\f]*[=:]?[ \t\f]*(.*)$/s

/** As java.util.Properties reads them: the last of a name wins. */
export function parseProperties(text: string): Map<string, Property> {
  const properties = new Map<string, Property>()
  const lines = text.split(/\r\n|\r|\n/).map((line) => line.replace(/^[ \t\f\uFEFF]+/, ''))
  for (let index = 0; index < lines.length; index++) {
    const line = index + 1
    let entry = lines[index]
    if (/^([#!]|$)/.test(entry)) continue
    while (isContinued(entry)) entry = entry.slice(0, -1) + (lines[++index] ?? '')
    const [, name = '', value = ''] = ENTRY.exec(entry) ?? []
    properties.set(unescaped(name), {value: unescaped(value), line})
  }
  return properties
}

function isContinued(line: string): boolean {
  let backslashes = 0
  while (line[line.length - 1 - backslashes] === '\\') backslashes++
  return backslashes % 2 === 1
}

function unescaped(text: string): string {
  return text.replace(/\\(?:u([\da-fA-F]{4})|(.))/gs, (_, code: string | undefined, letter: string) =>
    code ? String.fromCharCode(parseInt(code, 16)) : (ESCAPES[letter] ?? letter),
  )
}

/** A Java client's settings. Its errors name settings and never their values, any of which may be a secret. */
export class ClientProperties {
  private readonly used = new Set<string>()

  constructor(
    readonly path: string,
    private readonly properties: ReadonlyMap<string, Property>,
  ) {}

  static read(path: string): ClientProperties {
    try {
      // Kafka's tools read the file as ISO 8859-1.
      const properties = parseProperties(readFileSync(path, 'latin1').replace(/^\xEF\xBB\xBF/, ''))
      return new ClientProperties(path, properties)
    } catch (cause) {
      throw new StatectlError('BAD_INPUT', `Cannot read --command-config: ${messageOf(cause)}`, {
        hint: "Give the path of a Java client's client.properties.",
      })
    }
  }

  get(name: string): string | undefined {
    this.used.add(name)
    const value = this.properties.get(name)?.value.trim()
    if (value && this.properties.has('config.providers') && /\$\{[^}]*:/.test(value))
      throw this.unsupported(name, 'refers to a config provider', 'Put the value itself in the file.')
    return value
  }

  /** Without counting as a use. */
  matches(name: string, pattern: RegExp): boolean {
    return pattern.test(this.properties.get(name)?.value ?? '')
  }

  /** The settings that nothing has asked for. A line that does not look like one may be part of a secret. */
  unused(): string[] {
    return [...this.properties].flatMap(([name, {line}]) => {
      if (this.used.has(name)) return []
      return /^([a-z][a-z\d]*(\.[a-z\d]+)+|acks|retries)$/.test(name) ? name : `line ${line}`
    })
  }

  invalid(name: string, problem: string, hint?: string): StatectlError {
    return new StatectlError('BAD_INPUT', `${this.path}: ${name} ${problem}`, {hint, file: this.path})
  }

  unsupported(name: string, what: string, hint: string): StatectlError {
    const message = `${this.path}: ${name} ${what}, which statectl cannot honour`
    return new StatectlError('UNSUPPORTED', message, {hint, file: this.path})
  }
}

/** From `sasl.jaas.config`: a login module, its control flag, and options up to a semicolon. */
export function jaasOptionsOf(properties: ClientProperties): Map<string, string> {
  const options = new Map<string, string>()
  const option = /(?:^|\s)([\w.]+)\s*=\s*(?:"((?:\\.|[^"\\])*)"|'((?:\\.|[^'\\])*)'|([^\s;"']+))/g
  for (const [, key, double, single, bare] of (properties.get('sasl.jaas.config') ?? '').matchAll(option))
    options.set(key, bare ?? unescaped(double ?? single))
  return options
}

export function loginOf(properties: ClientProperties): {username: string; password: string} {
  const [name, options] = ['sasl.jaas.config', jaasOptionsOf(properties)]
  if (options.get('tokenauth')?.toLowerCase() === 'true')
    throw properties.unsupported(name, 'asks for a delegation token', 'Give a user and a password.')
  const [username, password] = [options.get('username'), options.get('password')]
  if (username && password) return {username, password}
  const example =
    'org.apache.kafka.common.security.plain.PlainLoginModule required username="USER" password="PASSWORD";'
  throw properties.invalid(name, 'must give a username and a password', `For example: ${name}=${example}`)
}
