import {StatectlError} from '../../../lib/model/errors.js'
import {headObject, readObject} from './download.js'
import {statusOf} from './errors.js'
import type {Bucket, Work} from './requester.js'
import {Refusal} from './service.js'

const FIRST_PART_BYTES = 8 << 20

type Chunks = Iterable<Buffer> | AsyncIterable<Buffer>

export async function writeObject(bucket: Bucket, key: string, data: Buffer | Chunks, ifAbsent = false): Promise<void> {
  // Asking first catches most clashes on the servers that ignore the condition.
  if (ifAbsent && (await headObject(bucket, key))) throw alreadyExists(bucket, key)
  const parts = cutIntoParts(Buffer.isBuffer(data) ? [data] : data)
  const first = (await parts.next()).value ?? Buffer.alloc(0)
  const second = (await parts.next()).value
  if (!second) return putWhole(bucket, key, first, ifAbsent)
  await putInParts(bucket, key, [[first, second], parts], ifAbsent)
}

async function putWhole(bucket: Bucket, key: string, body: Buffer, ifAbsent: boolean): Promise<void> {
  const put: Work<string> = async (service, attempt) => {
    try {
      await service.put(attempt, body, ifAbsent)
      return 'written'
    } catch (error) {
      if (ifAbsent && statusOf(error) === 501) return 'no conditions'
      if (statusOf(error) !== 412) throw error
      return attempt.isRepeat ? 'perhaps ours' : 'exists'
    }
  }
  const outcome = await bucket.request('write', key, put, {sentBytes: body.length})
  if (outcome === 'no conditions') return putWhole(bucket, key, body, false)
  // An attempt whose reply was lost may have written it.
  if (outcome === 'written' || (outcome === 'perhaps ours' && (await readObject(bucket, key)).equals(body))) return
  throw alreadyExists(bucket, key)
}

async function putInParts(bucket: Bucket, key: string, sources: Chunks[], ifAbsent: boolean): Promise<void> {
  const upload = await bucket.request('write', key, (service, attempt) => service.startUpload(attempt))
  const complete: Work<boolean> = async (_, attempt) => {
    try {
      await upload.complete(attempt, ifAbsent)
      return true
    } catch (error) {
      if (attempt.isRepeat && error instanceof Refusal && error.reason === 'noUpload') return false
      throw statusOf(error) === 412 ? alreadyExists(bucket, key) : error
    }
  }
  try {
    let [count, bytes] = [0, 0]
    for (const bodies of sources)
      for await (const body of bodies) {
        const number = ++count
        await bucket.request('write', key, (_, attempt) => upload.putPart(attempt, number, body), {
          sentBytes: body.length,
        })
        bytes += body.length
      }
    const isCertain = await bucket.request('write', key, complete, {effort: 30})
    if (!isCertain && (await headObject(bucket, key))?.bytes !== bytes) {
      throw new StatectlError('IO', `Cannot write ${bucket.address(key)}: the server dropped the upload`)
    }
  } catch (error) {
    // Parts that are never completed are billed until the upload is aborted.
    await bucket.request('delete', key, (_, attempt) => upload.abort(attempt)).catch(() => {})
    throw error
  }
}

/** Parts double in size every thousand, since an object may have only 10,000. */
async function* cutIntoParts(chunks: Chunks): AsyncGenerator<Buffer, undefined> {
  let pending: Buffer[] = []
  let pendingBytes = 0
  let count = 0
  const partBytes = (): number => FIRST_PART_BYTES * 2 ** Math.min(Math.floor(count / 1000), 7)
  const joined = (): Buffer => (pending.length === 1 ? pending[0] : Buffer.concat(pending))
  for await (const chunk of chunks) {
    pending.push(chunk)
    pendingBytes += chunk.length
    for (; pendingBytes > partBytes(); count++) {
      const all = joined()
      yield all.subarray(0, partBytes())
      pending = [all.subarray(partBytes())]
      pendingBytes -= partBytes()
    }
  }
  if (pendingBytes > 0) yield joined()
}

function alreadyExists(bucket: Bucket, key: string): StatectlError {
  return new StatectlError('IN_USE', `${bucket.address(key)} already exists`)
}
