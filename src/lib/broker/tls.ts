import {readFileSync} from 'node:fs'
import {createSecureContext, type ConnectionOptions, type SecureContextOptions} from 'node:tls'
import {messageOf} from '../model/errors.js'
import {isJks, readJks, readPkcs12, unlockJksKey} from './key-stores.js'
import type {ClientProperties} from './properties.js'

const VERSIONS = ['TLSv1.2', 'TLSv1.3'] as const
const PEM_CERTIFICATE = /-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g
const HINT = 'Check the path and the password. JKS, PKCS12 and PEM are read.'

/** From the `ssl.*` settings. Without a trust store, Node's own authorities are trusted. */
export async function tlsOptionsOf(properties: ClientProperties): Promise<ConnectionOptions> {
  // The content tells the type, as it does for Java, which reads PKCS12 where JKS is declared.
  for (const name of ['ssl.truststore.type', 'ssl.keystore.type']) {
    if (!/^(JKS|PKCS12|PEM)$/i.test(properties.get(name) ?? 'JKS'))
      throw properties.unsupported(name, 'is none of JKS, PKCS12 and PEM', 'Export the store as one of those.')
  }
  const ca = await reading(properties, 'truststore', 'certificates', (data) => authorities(data, properties))
  const identity = await reading(properties, 'keystore', 'key', async (data) => {
    const options = await identityIn(data, properties)
    // Fails now, with the setting's name, for a wrong password.
    createSecureContext(options)
    return options
  })
  const checksHost = properties.get('ssl.endpoint.identification.algorithm') !== ''
  return {ca, ...identity, ...versionsOf(properties), ...(checksHost ? {} : {checkServerIdentity: () => undefined})}
}

/** A store is a file, or PEM text in the setting `inlineName`. */
async function reading<Result>(
  properties: ClientProperties,
  store: string,
  inlineName: string,
  read: (data: Buffer) => Promise<Result>,
): Promise<Result | undefined> {
  const [location, inline] = [`ssl.${store}.location`, `ssl.${store}.${inlineName}`]
  const [path, text] = [properties.get(location), properties.get(inline)]
  try {
    if (text) return await read(Buffer.from(text))
    return path ? await read(readFileSync(path)) : undefined
  } catch (error) {
    throw properties.invalid(text ? inline : location, `cannot be read: ${messageOf(error)}`, HINT)
  }
}

async function authorities(data: Buffer, properties: ClientProperties): Promise<string[]> {
  const password = properties.get('ssl.truststore.password')
  const found = isJks(data)
    ? readJks(data, password).flatMap(({certificates}) => certificates.slice(0, 1))
    : (pemIn(data)?.match(PEM_CERTIFICATE) ?? (await readPkcs12(data, password)).certificates)
  if (found.length === 0) throw new Error('it holds no certificate')
  return found
}

async function identityIn(data: Buffer, properties: ClientProperties): Promise<SecureContextOptions> {
  const storePassword = properties.get('ssl.keystore.password')
  const passphrase = properties.get('ssl.key.password') ?? storePassword
  if (isJks(data)) {
    const entry = readJks(data, storePassword).find(({lockedKey}) => lockedKey)
    if (!entry?.lockedKey) throw new Error('it holds no private key')
    return {key: unlockJksKey(entry.lockedKey, passphrase ?? ''), cert: entry.certificates.join('\n')}
  }
  const key = pemIn(data)
  if (key === undefined) return identityInPkcs12(data, storePassword ?? passphrase)
  const chain = pemIn(Buffer.from(properties.get('ssl.keystore.certificate.chain') ?? '')) ?? key
  return {key, passphrase, cert: chain.match(PEM_CERTIFICATE)?.join('\n') ?? chain}
}

async function identityInPkcs12(pfx: Buffer, passphrase: string | undefined): Promise<SecureContextOptions> {
  try {
    createSecureContext({pfx, passphrase})
    return {pfx, passphrase}
  } catch (error) {
    if (!/unsupported/i.test(messageOf(error))) throw error
    const {key, certificates} = await readPkcs12(pfx, passphrase)
    if (key === undefined) throw new Error('it holds no private key', {cause: error})
    return {key, cert: certificates.join('\n')}
  }
}

/** PEM in a properties file has lost its line ends, which OpenSSL needs. */
function pemIn(data: Buffer): string | undefined {
  const blocks = [...data.toString('latin1').matchAll(/-----BEGIN ([A-Z\d ]+)-----([^-]+)-----END \1-----/g)]
  const lines = blocks.flatMap(([, label, body]) => [
    `-----BEGIN ${label}-----`,
    ...(body.replace(/\s/g, '').match(/.{1,64}/g) ?? []),
    `-----END ${label}-----`,
  ])
  return lines.length > 0 ? lines.join('\n') : undefined
}

function versionsOf(properties: ClientProperties): SecureContextOptions {
  const enabled = properties.get('ssl.enabled.protocols')?.split(/\s*,\s*/) ?? VERSIONS
  const isCapped = properties.get('ssl.protocol') === 'TLSv1.2'
  const versions = VERSIONS.filter((version) => enabled.includes(version) && !(isCapped && version === 'TLSv1.3'))
  if (versions.length > 0) return {minVersion: versions[0], maxVersion: versions.at(-1)}
  throw properties.unsupported('ssl.enabled.protocols', 'allows only versions before TLS 1.2', 'Add TLSv1.2.')
}
