import {getFips, hash} from 'node:crypto'
import {S3, type S3ClientConfig} from '@aws-sdk/client-s3'
import {usage} from '../../../lib/model/errors.js'
import type {Storage} from '../../../lib/model/storage.js'
import {Requester} from '../object-store/requester.js'
import {ObjectStorage} from '../object-store/storage.js'
import type {S3Settings} from '../settings.js'
import {s3Service, type Connection} from './service.js'

const requesters = new Map<string, Promise<Requester>>()

/** Buckets with the same settings share their connections and their bound on requests. */
export async function openBucket(scheme: string, name: string, settings: S3Settings): Promise<Storage> {
  const identity = JSON.stringify([settings.endpoint, settings.region, settings.profile, settings.pathStyle])
  const requester = requesters.get(identity) ?? connect(settings).then((found) => new Requester(s3Service(found)))
  requesters.set(identity, requester)
  return new ObjectStorage((await requester).bucket(scheme, name))
}

export async function connect({endpoint, region, profile, pathStyle}: S3Settings): Promise<Connection> {
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true'
  // Only a client knows what the environment and the profile say.
  const ambient = new S3({profile}).config
  const customEndpoint = endpoint ?? (await underProfile(profile, async () => ambient.serviceConfiguredEndpoint?.()))
  if (customEndpoint !== undefined && !(/^https?:\/\//i.test(customEndpoint) && URL.canParse(customEndpoint))) {
    throw usage(`"${customEndpoint}" is not an S3 endpoint`, 'Give a URL, such as http://localhost:9000.')
  }
  const forCustomEndpoint: S3ClientConfig = {
    endpoint: customEndpoint,
    requestChecksumCalculation: 'WHEN_REQUIRED',
    responseChecksumValidation: 'WHEN_REQUIRED',
  }
  // The AWS CLI reads the second variable, and the SDK does not.
  const named = region ?? (process.env.AWS_REGION || process.env.AWS_DEFAULT_REGION)
  const chosenRegion = named || (await ambient.region().catch(() => 'us-east-1'))
  if (!/^[a-z0-9-]+$/i.test(chosenRegion))
    throw usage(`"${chosenRegion}" is not a region`, 'Give one such as eu-west-1.')
  const client = new S3({
    ...(customEndpoint !== undefined && forCustomEndpoint),
    profile,
    ignoreConfiguredEndpointUrls: true,
    region: chosenRegion,
    followRegionRedirects: true,
    forcePathStyle: pathStyle ?? customEndpoint !== undefined,
    // The SDK's retries cover neither a stall nor a body that breaks, so Requester does all of them.
    maxAttempts: 1,
    expectContinueHeader: false,
    logger: {debug() {}, info() {}, warn() {}, error() {}},
  })
  // Some servers reject a CRC32, and a system in FIPS mode has no MD5.
  const checksum = customEndpoint === undefined || getFips() ? 'CRC32' : 'MD5'
  if (checksum === 'MD5') useMd5ForDeletes(client)
  return {client, checksum, server: customEndpoint === undefined ? 'AWS S3' : new URL(customEndpoint).origin}
}

/** A batch delete must have a checksum, and the SDK offers no MD5 for it. */
function useMd5ForDeletes(client: S3): void {
  client.middlewareStack.add(
    (next, context) => (args) => {
      if (context.commandName !== 'DeleteObjectsCommand') return next(args)
      const {headers, body} = args.request as {headers: Record<string, string>; body: string}
      for (const name of Object.keys(headers)) if (/^x-amz-(sdk-)?checksum-/i.test(name)) delete headers[name]
      headers['content-md5'] = hash('md5', body, 'base64')
      return next(args)
    },
    // After the SDK has added its own, and before it signs.
    {step: 'build', priority: 'low'},
  )
}

let lastLookup: Promise<unknown> = Promise.resolve()

/** The SDK takes `endpoint_url` from the profile that the environment names, whichever one the client was given. */
function underProfile<T>(profile: string | undefined, lookUp: () => Promise<T>): Promise<T> {
  const result = lastLookup.then(async () => {
    const before = process.env.AWS_PROFILE
    if (profile !== undefined) process.env.AWS_PROFILE = profile
    try {
      return await lookUp()
    } finally {
      if (before === undefined) delete process.env.AWS_PROFILE
      else process.env.AWS_PROFILE = before
    }
  })
  lastLookup = result.catch(() => {})
  return result
}
