import type {StorageSettings} from '../../backends/storage/settings.js'

export type DecodedValue =
  null | boolean | number | bigint | string | readonly DecodedValue[] | {readonly [field: string]: DecodedValue}

/** One store in one partition. */
export interface LocationTable {
  readonly application?: string
  readonly store: string
  readonly label?: string
  readonly partition: number | null
  readonly kind: 'key-value' | 'timestamped' | 'versioned' | 'window' | 'session'
}

/** As `statectl scan --format ndjson` prints it. An integer beyond 2^53 is a bigint. */
export interface DecodedRecord {
  readonly application?: string
  readonly store: string
  readonly partition: number | null
  readonly key: DecodedValue
  readonly value: DecodedValue
  readonly timestamp?: number | bigint | null
  readonly validTo?: number | bigint | null
  readonly windowStart?: number | bigint
  readonly windowEnd?: number | bigint
  readonly seq?: number
  readonly sessionStart?: number | bigint
  readonly sessionEnd?: number | bigint
  readonly namespace?: DecodedValue
  readonly mapKey?: DecodedValue
  readonly expiresAt?: number | bigint
  readonly headers?: readonly {readonly key: string; readonly value: DecodedValue}[]
  readonly scope?: 'keyed' | 'timer' | 'operator' | 'broadcast'
}

/** Each option here and below means what the flag of that name does. Times are epoch milliseconds. */
export interface TableSelection {
  readonly application?: string
  readonly store?: string | readonly string[]
  readonly partition?: number
}

export interface LocationOptions extends TableSelection, StorageSettings {
  readonly kind?: LocationTable['kind']
  readonly job?: string
  readonly jars?: readonly string[]
  readonly plans?: readonly string[]
  readonly like?: readonly string[]
  readonly commandConfig?: string
  readonly schemaRegistry?: string
  readonly signal?: AbortSignal
}

export interface ReadOptions extends TableSelection {
  readonly keyCodec?: string
  readonly valueCodec?: string
}

export interface ScanOptions extends ReadOptions {
  readonly from?: string
  readonly to?: string
  readonly prefix?: string
  readonly since?: number
  readonly until?: number
  readonly reverse?: boolean
  readonly allVersions?: boolean
  readonly undecodable?: boolean
  readonly limit?: number
}

/** A fixed view. A read gives all that it can, and then throws if a table was damaged or could be read only in part. */
export interface OpenedLocation {
  readonly engine: string
  readonly tables: readonly LocationTable[]
  /** The warnings and notes that the command line would have printed so far. */
  readonly warnings: readonly string[]
  /** Every record with this key, as the key codec spells it: none, or one for each table, window or map entry. */
  get(key: string, options?: ReadOptions & {readonly asOf?: number}): Promise<DecodedRecord[]>
  scan(options?: ScanOptions): AsyncIterable<DecodedRecord>
  close(): Promise<void>
}
