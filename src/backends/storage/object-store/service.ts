import type {ArchiveState, Entry} from '../../../lib/model/storage.js'

export type Request = {verb: 'read' | 'list' | 'write' | 'delete'; bucket: string; key: string; address: string}
/** `touch` reports progress, which restarts the clock. */
export type Attempt = Request & {signal: AbortSignal; isRepeat: boolean; touch: () => void}
export type ObjectInfo = Omit<Entry, 'name' | 'isDirectory'>
export type PageQuery = {prefix: string; delimiter?: string; token?: string; limit?: number}
export type Page = {objects: ObjectInfo[]; prefixes: string[]; hasMore: boolean; token?: string}
/** `range` is the Content-Range header, and `version` changes when the object is replaced. */
export type Download = {body: AsyncIterable<Buffer>; bytes?: number; range?: string; version?: string}

/** An object that is sent in parts, numbered from 1. */
export interface Upload {
  putPart(attempt: Attempt, number: number, body: Buffer): Promise<void>
  complete(attempt: Attempt, ifAbsent: boolean): Promise<unknown>
  abort(attempt: Attempt): Promise<unknown>
}

/** One provider's API. Each call is one attempt with no time-out, and throws Refusal if the server says no. */
export interface Service {
  /** How errors name the server. */
  readonly server: string
  readonly hints: Readonly<Record<'credentials' | 'archived' | 'settings', string>>
  loadCredentials(): Promise<unknown>
  list(attempt: Attempt, query: PageQuery): Promise<Page>
  head(attempt: Attempt): Promise<ObjectInfo>
  archiveState?(attempt: Attempt): Promise<ArchiveState | undefined>
  get(attempt: Attempt, range?: {first: number; last: number}): Promise<Download>
  put(attempt: Attempt, body: Buffer, ifAbsent: boolean): Promise<unknown>
  startUpload(attempt: Attempt): Promise<Upload>
  /** Takes up to 1,000 keys, and gives those that are still there. */
  delete(attempt: Attempt, keys: readonly string[]): Promise<{key: string; refusal: Refusal}[]>
}

/** What an HTTP status does not tell. */
export type Reason = 'passing' | 'noBucket' | 'noUpload' | 'credentials' | 'clock' | 'archived'

export class Refusal extends Error {
  constructor(
    readonly status: number,
    /** The provider's own word for it. */
    override readonly name: string,
    message: string,
    readonly reason?: Reason,
  ) {
    super(message)
  }
}
