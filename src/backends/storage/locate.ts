import {realpathSync} from 'node:fs'
import {isAbsolute, resolve} from 'node:path'
import {fileURLToPath} from 'node:url'
import {StatectlError, tried, usage} from '../../lib/model/errors.js'
import {Location} from '../../lib/model/location.js'
import {DirectoryStorage} from './directory.js'
import type {S3Settings, StorageSettings} from './settings.js'

const URL_SCHEME = /^[a-z][a-z0-9+]*:\/\//i

/** Turns a path or URL into a location, which need not exist. */
export async function locate(address: string, {s3 = {}}: StorageSettings = {}): Promise<Location> {
  const path = localPathIn(address)
  if (path !== undefined) return locateLocal(path)
  const [scheme] = address.split(':')
  if (/^s3[anp]?$/i.test(scheme)) return locateInBucket(address, scheme.toLowerCase(), s3)
  const hint = 'Give a path or s3://bucket/prefix.'
  throw new StatectlError('UNSUPPORTED', `${scheme}:// locations are not supported`, {hint})
}

/** Undefined for the URL of anything but a local file. */
export function localPathIn(address: string): string | undefined {
  if (address === '') throw usage('The location is empty', 'Give a path or s3://bucket/prefix.')
  if (/^file:\//i.test(address)) return pathOfFileUrl(address)
  return URL_SCHEME.test(address) ? undefined : address
}

/** Links are resolved, because readers learn what a directory is from its real parents. */
export function locateLocal(path: string): Location {
  const storage = new DirectoryStorage(isAbsolute(path) ? undefined : process.cwd())
  return new Location(storage, realPathOrSame(resolve(path)).slice(1))
}

async function locateInBucket(address: string, scheme: string, settings: S3Settings): Promise<Location> {
  const [bucket, ...parts] = address.slice(`${scheme}://`.length).split('/')
  const path = parts.filter((part) => part !== '' && part !== '.').join('/')
  if (!/^[\w.-]+$/.test(bucket) || parts.includes('..')) {
    throw usage(`"${address}" is not an S3 location`, 'Give s3://bucket/prefix, and the server with --endpoint.')
  }
  const {openBucket} = await import('./s3/client.js')
  return new Location(await openBucket(scheme, bucket, settings), path)
}

function realPathOrSame(path: string): string {
  return tried(() => realpathSync.native(path)) ?? path
}

/** Flink writes `file:` paths with no percent-encoding, so one that does not decode is taken as it stands. */
function pathOfFileUrl(url: string): string {
  const literal = url.replace(/^file:(\/\/(localhost)?(?=\/))?/i, '')
  return tried(() => (/%[0-9a-f]{2}/i.test(url) ? fileURLToPath(url) : literal)) ?? literal
}
