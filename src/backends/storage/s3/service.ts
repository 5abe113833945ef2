import {hash} from 'node:crypto'
import type {Readable} from 'node:stream'
import {buffer} from 'node:stream/consumers'
import {crc32} from 'node:zlib'
import type {_Object, CompletedPart, S3, S3ServiceException} from '@aws-sdk/client-s3'
import {StatectlError} from '../../../lib/model/errors.js'
import {statusOf} from '../object-store/errors.js'
import {Refusal, type Attempt, type ObjectInfo, type Reason, type Service} from '../object-store/service.js'

const REASONS: Record<Reason, RegExp> = {
  passing: /^(RequestTimeout|SlowDown|InternalError|ServiceUnavailable|ConditionalRequestConflict|OperationAborted)$/,
  credentials: /^(InvalidAccessKeyId|SignatureDoesNotMatch|ExpiredToken|InvalidToken|TokenRefreshRequired)$/,
  noBucket: /^(NoSuchBucket|InvalidBucketName)$/,
  noUpload: /^NoSuchUpload$/,
  clock: /^RequestTimeTooSkewed$/,
  archived: /^InvalidObjectState$/,
}

/** GLACIER_IR is read at once. Other vendors have classes such as ARCHIVE. */
const ARCHIVE_CLASS = /^GLACIER$|ARCHIVE/i
/** Intelligent-Tiering archives what nobody has read for at least this long, and no listing shows it. */
const SOONEST_TIERING_MS = 90 * 86_400_000

export interface Connection {
  readonly client: S3
  readonly server: string
  /** What guards an upload. A bucket with Object Lock takes none without. */
  readonly checksum: 'CRC32' | 'MD5'
}

export function s3Service({client, server, checksum}: Connection): Service {
  // AWS's directory buckets take no MD5.
  const takesCrc32 = ({bucket}: Attempt): boolean => checksum === 'CRC32' || /--xa?-s3$/.test(bucket)
  const checksumOf = (attempt: Attempt, body: Buffer): {ChecksumCRC32?: string; ContentMD5?: string} =>
    takesCrc32(attempt) ? {ChecksumCRC32: base64Crc32(body)} : {ContentMD5: hash('md5', body, 'base64')}
  return {
    server,
    hints: {
      credentials: 'Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or choose a profile with --profile.',
      archived: 'Restore it from Glacier first: aws s3api restore-object',
      settings: 'Check the endpoint, the region and --path-style.',
    },
    loadCredentials: () => client.config.credentials(),
    async list(attempt, {prefix, delimiter, token, limit}) {
      const query = {Prefix: prefix, Delimiter: delimiter, ContinuationToken: token, MaxKeys: limit}
      const page = await send(attempt, ({Bucket}, how) => client.listObjectsV2({Bucket, ...query}, how))
      // Any web server may say 200, and its page must not pass for an empty bucket.
      if ((page.Name ?? page.IsTruncated ?? page.Contents) === undefined) {
        const message = `Cannot list ${attempt.address}: the reply is not an S3 listing`
        throw new StatectlError('IO', message, {hint: 'Check that the endpoint is the S3 port of the server.'})
      }
      const objects = (page.Contents ?? []).map(listedInfo)
      const prefixes = (page.CommonPrefixes ?? []).map(({Prefix = ''}) => Prefix)
      return {objects, prefixes, hasMore: Boolean(page.IsTruncated), token: page.NextContinuationToken}
    },
    async head(attempt) {
      const {ContentLength, LastModified} = await send(attempt, (at, how) => client.headObject(at, how))
      return {path: attempt.key, bytes: ContentLength ?? 0, modifiedAt: LastModified?.getTime() ?? 0}
    },
    async archiveState(attempt) {
      const {
        StorageClass = '',
        ArchiveStatus,
        Restore = '',
      } = await send(attempt, (at, how) => client.headObject(at, how))
      if (Restore.includes('ongoing-request="true"')) return 'restoring'
      if (ArchiveStatus) return 'archived'
      if (!ARCHIVE_CLASS.test(StorageClass)) return undefined
      if (Restore.includes('ongoing-request="false"')) return 'restored'
      // Some servers give such a name to a class that can be read.
      try {
        await buffer((await this.get(attempt, {first: 0, last: 0})).body)
      } catch (error) {
        if (error instanceof Refusal && error.reason === 'archived') return 'archived'
        if (statusOf(error) !== 416) throw error
      }
      return undefined
    },
    async get(attempt, range) {
      const Range = range && `bytes=${range.first}-${range.last}`
      const reply = await send(attempt, (at, how) => client.getObject({...at, Range}, how))
      return {body: reply.Body as Readable, bytes: reply.ContentLength, range: reply.ContentRange, version: reply.ETag}
    },
    put(attempt, Body, ifAbsent) {
      const whole = {Body, ...checksumOf(attempt, Body), IfNoneMatch: ifAbsent ? '*' : undefined}
      return send(attempt, (at, how) => client.putObject({...at, ...whole}, how))
    },
    async startUpload(attempt) {
      // The parts' checksum must be the one that was declared, and each must be repeated at the end.
      const ChecksumAlgorithm = takesCrc32(attempt) ? 'CRC32' : undefined
      const {UploadId} = await send(attempt, (at, how) => client.createMultipartUpload({...at, ChecksumAlgorithm}, how))
      const Parts: CompletedPart[] = []
      return {
        async putPart(attempt, PartNumber, Body) {
          const part = {UploadId, PartNumber, Body, ...checksumOf(attempt, Body)}
          const {ETag} = await send(attempt, (at, how) => client.uploadPart({...at, ...part}, how))
          Parts[PartNumber - 1] = {ETag, PartNumber, ChecksumCRC32: part.ChecksumCRC32}
        },
        complete(attempt, ifAbsent) {
          const whole = {UploadId, MultipartUpload: {Parts}, IfNoneMatch: ifAbsent ? '*' : undefined}
          return send(attempt, (at, how) => client.completeMultipartUpload({...at, ...whole}, how))
        },
        abort: (attempt) => send(attempt, (at, how) => client.abortMultipartUpload({...at, UploadId}, how)),
      }
    },
    async delete(attempt, keys) {
      const Delete = {Objects: keys.map((Key) => ({Key})), Quiet: true}
      // Single keys fail inside a reply that says 200.
      const {Errors = []} = await send(attempt, ({Bucket}, how) => client.deleteObjects({Bucket, Delete}, how))
      const failed = Errors.filter(({Code}) => Code !== 'NoSuchKey')
      return failed.map(({Key = '', Code = '', Message = ''}) => ({key: Key, refusal: refusal(200, Code, Message)}))
    },
  }
}

async function send<Reply>(
  {bucket, key, signal}: Attempt,
  call: (at: {Bucket: string; Key: string}, how: {abortSignal: AbortSignal}) => Promise<Reply>,
): Promise<Reply> {
  return call({Bucket: bucket, Key: key}, {abortSignal: signal}).catch((error: S3ServiceException) => {
    const status = error.$metadata?.httpStatusCode
    throw status === undefined ? error : refusal(status, error.name, error.message)
  })
}

function refusal(status: number, code: string, message: string): Refusal {
  const reason = (Object.keys(REASONS) as Reason[]).find((each) => REASONS[each].test(code))
  return new Refusal(status, code, message, reason)
}

function listedInfo({Key = '', Size = 0, LastModified, StorageClass}: _Object): ObjectInfo {
  const info = {path: Key, bytes: Size, modifiedAt: LastModified?.getTime() ?? 0}
  if (StorageClass === 'INTELLIGENT_TIERING') return {...info, archivableFrom: info.modifiedAt + SOONEST_TIERING_MS}
  return ARCHIVE_CLASS.test(StorageClass ?? '') ? {...info, archivableFrom: 0} : info
}

function base64Crc32(body: Buffer): string {
  const bytes = Buffer.alloc(4)
  bytes.writeUInt32BE(crc32(body))
  return bytes.toString('base64')
}
