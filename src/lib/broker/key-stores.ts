import {createHash, createPrivateKey, X509Certificate} from 'node:crypto'
import {WireCursor} from './cursor.js'

// Java's stores of keys and certificates. Everything here gives PEM, and throws plain errors for the caller to name.

const JKS_MAGIC = 0xfeedfeed
const PRIVATE_KEY_ENTRY = 1
const SHA1_BYTES = 20

export interface JksEntry {
  readonly certificates: readonly string[]
  readonly lockedKey?: Buffer
}

export function isJks(data: Buffer): boolean {
  return data.length >= 4 && data.readUInt32BE(0) === JKS_MAGIC
}

/** As in Java, the store's digest is checked only when there is a password. */
export function readJks(data: Buffer, password: string | undefined): JksEntry[] {
  const body = data.subarray(0, -SHA1_BYTES)
  if (password && !sha1(utf16(password), Buffer.from('Mighty Aphrodite'), body).equals(data.subarray(-SHA1_BYTES)))
    throw new Error('the password is wrong, or the store is damaged')
  const cursor = new WireCursor(body).past(4)
  const namesTypes = cursor.i32() >= 2
  const certificate = (): string => {
    if (namesTypes) cursor.text()
    return new X509Certificate(cursor.block()).toString()
  }
  return cursor.list(() => {
    const tag = cursor.i32()
    // The alias, and when the entry was made.
    cursor.skip(cursor.i16() + 8)
    if (tag !== PRIVATE_KEY_ENTRY) return {certificates: [certificate()]}
    return {lockedKey: cursor.block(), certificates: cursor.list(certificate)}
  })
}

/** The key lies between a salt and a digest, XORed with a chain of SHA-1 digests that starts from the salt. */
export function unlockJksKey(locked: Buffer, password: string): string {
  const info = new WireCursor(derContent(new WireCursor(locked)))
  derContent(info)
  const sealed = derContent(info)
  const secret = utf16(password)
  const key = Buffer.from(sealed.subarray(SHA1_BYTES, -SHA1_BYTES))
  let pad = sealed.subarray(0, SHA1_BYTES)
  for (let at = 0; at < key.length; at++) {
    if (at % SHA1_BYTES === 0) pad = sha1(secret, pad)
    key[at] ^= pad[at % SHA1_BYTES]
  }
  if (!sha1(secret, key).equals(sealed.subarray(-SHA1_BYTES))) throw new Error("the key's password is wrong")
  return createPrivateKey({key, format: 'der', type: 'pkcs8'}).export({format: 'pem', type: 'pkcs8'}).toString()
}

/** Node reads PKCS12 only when it holds a private key, and not with the RC2 of older Java and OpenSSL. */
export async function readPkcs12(data: Buffer, password?: string): Promise<{certificates: string[]; key?: string}> {
  const {asn1, pkcs12, pki} = (await import('node-forge')).default
  const store = pkcs12.pkcs12FromAsn1(asn1.fromDer(data.toString('latin1')), password)
  const bags = store.safeContents.flatMap(({safeBags}) => safeBags)
  // The library parses what is RSA, and leaves the rest as it is.
  const derOf = ({cert, key, asn1: other}: (typeof bags)[number]): Buffer => {
    const value = cert ? pki.certificateToAsn1(cert) : key ? pki.wrapRsaPrivateKey(pki.privateKeyToAsn1(key)) : other
    return Buffer.from(asn1.toDer(value).getBytes(), 'latin1')
  }
  const certificates = bags.filter(({type}) => type === pki.oids.certBag).map((bag) => new X509Certificate(derOf(bag)))
  const keyBag = bags.find(({type}) => type !== pki.oids.certBag)
  const key = keyBag && createPrivateKey({key: derOf(keyBag), format: 'der', type: 'pkcs8'})
  // A chain begins with the key's own certificate.
  if (key) certificates.sort((a, b) => Number(b.checkPrivateKey(key)) - Number(a.checkPrivateKey(key)))
  return {certificates: certificates.map(String), key: key?.export({format: 'pem', type: 'pkcs8'}).toString()}
}

function derContent(cursor: WireCursor): Buffer {
  const [, length] = cursor.slice(2)
  return cursor.slice(length < 0x80 ? length : cursor.slice(length & 0x7f).readUIntBE(0, length & 0x7f))
}

function utf16(text: string): Buffer {
  return Buffer.from(text, 'utf16le').swap16()
}

function sha1(...parts: Buffer[]): Buffer {
  return createHash('sha1').update(Buffer.concat(parts)).digest()
}
