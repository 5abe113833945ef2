import {damaged, StatectlError, tooLongToRead} from '../../../lib/model/errors.js'
import {checkRange} from '../../../lib/model/file-reader.js'
import type {FileReader} from '../../../lib/model/storage.js'
import {statusOf} from './errors.js'
import type {Bucket} from './requester.js'
import type {Attempt, Download, ObjectInfo, Service} from './service.js'

const LARGEST_WHOLE_READ = 2 ** 31 - 1

export function headObject(bucket: Bucket, key: string): Promise<ObjectInfo | undefined> {
  return bucket.request('read', key, (service, attempt) =>
    service.head(attempt).catch((error: Error) => (statusOf(error) === 404 ? undefined : Promise.reject(error))),
  )
}

export async function readObject(bucket: Bucket, key: string): Promise<Buffer> {
  const address = bucket.address(key)
  let reader: ObjectFile | undefined
  const chunks: Buffer[] = []
  let received = 0
  await bucket.request('read', key, async (service, attempt) => {
    if (received > 0 && reader) return
    const response = await service.get(attempt)
    const {bytes, version} = response
    if ((bytes ?? 0) > LARGEST_WHOLE_READ) throw tooLongToRead(address)
    reader = bytes === undefined ? undefined : new ObjectFile(bucket, key, bytes, version)
    chunks.length = received = 0
    await drain(response, attempt, (chunk) => (received += chunks[chunks.push(chunk) - 1].length))
  })
  if (reader && received < reader.bytes) chunks.push(await reader.read(received, reader.bytes - received))
  return Buffer.concat(chunks)
}

/** Reads ranges of one version of an object. A body that breaks is resumed where it broke. */
export class ObjectFile implements FileReader {
  readonly address: string

  constructor(
    private readonly bucket: Bucket,
    private readonly key: string,
    readonly bytes: number,
    private version?: string,
  ) {
    this.address = bucket.address(key)
  }

  async read(offset: number, length: number): Promise<Buffer> {
    checkRange(this, offset, length)
    let data: Buffer = Buffer.alloc(0)
    let filled = 0
    while (filled < length) {
      await this.bucket.request('read', this.key, async (service, attempt) => {
        const start = filled
        if (start === length) return
        const response = await this.get(service, attempt, offset + start, offset + length - 1)
        // Only now is the size known to be real: it may have come from a damaged manifest.
        if (data.length === 0) data = Buffer.allocUnsafe(length)
        await drain(response, attempt, (chunk) => (filled += chunk.copy(data, filled))).catch((error: unknown) => {
          // Progress earns a fresh set of attempts.
          if (filled === start) throw error
        })
        if (filled === start) throw new Error('the body was empty')
      })
    }
    return data
  }

  async close(): Promise<void> {}

  private async get(service: Service, attempt: Attempt, first: number, last: number): Promise<Download> {
    const tooShort = (): StatectlError => damaged(this.address, `holds fewer than the ${last + 1} bytes that it should`)
    const response = await service.get(attempt, {first, last}).catch((error: unknown) => {
      throw statusOf(error) === 416 ? tooShort() : error
    })
    const failure = (problem: string): StatectlError =>
      new StatectlError('IO', `Cannot read ${this.address}: ${problem}`, {file: this.address})
    if ((this.version ??= response.version) !== response.version) throw failure('it was replaced while being read')
    const sent = /^bytes (\d+)-(\d+)/.exec(response.range ?? `bytes 0-${Math.max((response.bytes ?? 0) - 1, 0)}`)
    if (Number(sent?.[1]) !== first) throw failure('the server does not honour byte ranges')
    if (Number(sent?.[2]) < last || response.bytes === 0) throw tooShort()
    return response
  }
}

async function drain(response: Download, attempt: Attempt, take: (chunk: Buffer) => void): Promise<void> {
  for await (const chunk of response.body) {
    // An attempt that was given up must not touch what the next one is filling.
    attempt.signal.throwIfAborted()
    attempt.touch()
    take(chunk)
  }
}
