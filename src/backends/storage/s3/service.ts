import type {Readable} from 'node:stream'
import type {CompletedPart, S3, S3ServiceException} from '@aws-sdk/client-s3'
import {StatectlError} from '../../../lib/model/errors.js'
import {Refusal, type Attempt, type ObjectInfo, type Reason, type Service} from '../object-store/service.js'

const REASONS: Record<Reason, RegExp> = {
  passing: /^(RequestTimeout|SlowDown|InternalError|ServiceUnavailable|ConditionalRequestConflict|OperationAborted)$/,
  credentials: /^(InvalidAccessKeyId|SignatureDoesNotMatch|ExpiredToken|InvalidToken|TokenRefreshRequired)$/,
  noBucket: /^(NoSuchBucket|InvalidBucketName)$/,
  noUpload: /^NoSuchUpload$/,
  clock: /^RequestTimeTooSkewed$/,
  archived: /^InvalidObjectState$/,
}

export type Connection = {client: S3; server: string}

export function s3Service({client, server}: Connection): Service {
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
      const objects = (page.Contents ?? []).map(({Key = '', Size, LastModified}) => infoOf(Key, Size, LastModified))
      const prefixes = (page.CommonPrefixes ?? []).map(({Prefix = ''}) => Prefix)
      return {objects, prefixes, hasMore: Boolean(page.IsTruncated), token: page.NextContinuationToken}
    },
    async head(attempt) {
      const {ContentLength, LastModified} = await send(attempt, (at, how) => client.headObject(at, how))
      return infoOf(attempt.key, ContentLength, LastModified)
    },
    async get(attempt, range) {
      const Range = range && `bytes=${range.first}-${range.last}`
      const reply = await send(attempt, (at, how) => client.getObject({...at, Range}, how))
      return {body: reply.Body as Readable, bytes: reply.ContentLength, range: reply.ContentRange, version: reply.ETag}
    },
    put: (attempt, Body, ifAbsent) =>
      send(attempt, (at, how) => client.putObject({...at, Body, IfNoneMatch: ifAbsent ? '*' : undefined}, how)),
    async startUpload(attempt) {
      const {UploadId} = await send(attempt, (at, how) => client.createMultipartUpload(at, how))
      const Parts: CompletedPart[] = []
      return {
        async putPart(attempt, PartNumber, Body) {
          const part = {UploadId, PartNumber, Body}
          const {ETag} = await send(attempt, (at, how) => client.uploadPart({...at, ...part}, how))
          Parts[PartNumber - 1] = {ETag, PartNumber}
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

function infoOf(path: string, bytes = 0, modified?: Date): ObjectInfo {
  return {path, bytes, modifiedAt: modified?.getTime() ?? 0}
}
