import {undecoded, type JsonObject} from '../../../model/json.js'
import type {Input} from '../binary/input.js'
import {anyOf, insist, littleI32, littleI64, littleText, optional, versioned} from './framing.js'
import type {Finding, Reading} from './model.js'

const BUCKET_MARKER = 0x1e764b79
const COMMITTABLE_MARKER = 0x1e765c80
const IN_PROGRESS_MARKER = 0xb3a4073d
const PENDING_MARKER = 0x2c853c89
const LOCAL_MARKER = 0x1e744b57
const HADOOP_MARKER = 0xd7436c5e
const S3_MARKER = 0x98761432
const UUID_BYTES = 16

/** How a file system finds an unfinished file again. */
const readRecoverable = anyOf<JsonObject>(readRenamedFile, readS3Upload, readGcsUpload, readUnknown)
/** Formats that write through Hadoop's own classes have other records. */
const readPartFile = anyOf<JsonObject>(readStreamedFile, readUnknown)
/** Only StreamingFileSink allows ids that are not strings. */
const readBucketId = anyOf<string | JsonObject>(littleText, readUnknown)

/** Versions 1 and 2 are StreamingFileSink's, which keeps its pending files here and not in a committer. */
export function readBucket(input: Input, version: number): Reading {
  input.expect(BUCKET_MARKER, 'a bucket')
  insist(version >= 1 && version <= 3)
  const readFile = version === 1 ? readRecoverable : readPartFile
  const [bucket, path, createdAt] = [versioned(input, readBucketId), input.utf(), input.i64()]
  const inProgressFile = optional(input, () => ({...versioned(input, readFile), createdAt}))
  let pendingFiles: JsonObject[] | undefined
  if (version < 3) {
    const fileVersion = input.i32()
    const readCheckpoint = (): JsonObject[] => {
      const checkpointId = input.i64()
      return input.list(() => ({...versioned(input, readFile, fileVersion), checkpointId}))
    }
    pendingFiles = input.list(readCheckpoint).flat()
  }
  return {
    value: {bucket, path, inProgressFile, pendingFiles},
    findings: [...found('in-progress-file', [inProgressFile]), ...found('pending-file', pendingFiles ?? [])],
  }
}

export function readFileCommittable(input: Input, version: number): Reading {
  input.expect(COMMITTABLE_MARKER, "a file sink's committable")
  insist(version === 1 || version === 2)
  const readFile = (): JsonObject | undefined => optional(input, () => versioned(input, readPartFile)) ?? undefined
  const value = {
    bucket: version === 2 ? input.utf() : undefined,
    pendingFile: readFile(),
    inProgressFileToDelete: readFile(),
    compactedFileToDelete: version === 2 ? (optional(input, () => input.utf()) ?? undefined) : undefined,
  }
  return {value, findings: found('pending-file', [value.pendingFile])}
}

function found(kind: string, files: readonly (JsonObject | null | undefined)[]): Finding[] {
  return files.flatMap((file) => (file ? {connector: 'file-sink', kind, ...file} : []))
}

function readStreamedFile(input: Input, version: number): JsonObject {
  const marker = input.i32() >>> 0
  insist((marker === IN_PROGRESS_MARKER || marker === PENDING_MARKER) && (version === 1 || version === 2))
  const path = version === 2 ? optional(input, () => input.utf()) : null
  const bytes = version === 2 && marker === PENDING_MARKER ? input.i64() : -1
  const file = versioned(input, readRecoverable)
  // An object store's own record lacks the bucket, so the sink's path is the better one.
  return {...file, path: ('temporaryPath' in file ? null : path) ?? file.path, bytes: bytes < 0 ? file.bytes : bytes}
}

/** On a local disk or HDFS. */
function readRenamedFile(input: Input, version: number): JsonObject {
  insist(version === 1 && [LOCAL_MARKER, HADOOP_MARKER].includes(littleI32(input) >>> 0))
  const bytes = littleI64(input)
  const [path, temporaryPath] = [littleI32(input), littleI32(input)].map((length) => input.slice(length).toString())
  return {path, bytes, temporaryPath}
}

function readS3Upload(input: Input, version: number): JsonObject {
  insist(version === 1 && littleI32(input) >>> 0 === S3_MARKER)
  const [path, uploadId] = [littleText(input), littleText(input)]
  const parts = input.items(littleI32(input), () => [littleI32(input), littleText(input)]).length
  const [bytesInParts, tailObject, tailBytes] = [littleI64(input), littleText(input), littleI64(input)]
  const bytes = Number(bytesInParts) + Math.max(Number(tailBytes), 0)
  return {path, bytes, uploadId, parts, tailObject: tailObject || undefined}
}

function readGcsUpload(input: Input, version: number): JsonObject {
  insist(version === 1)
  const path = `gs://${input.utf()}/${input.utf()}`
  const parts = input.list(() => input.skip(UUID_BYTES)).length
  // Only a file that can be resumed has its length, and whether it was closed.
  const bytes = input.remaining > 0 ? input.i64() : undefined
  if (bytes !== undefined) input.bool()
  return {path, bytes, parts}
}

function readUnknown(input: Input): JsonObject {
  return undecoded(input.slice(input.remaining))
}
