// What a program that writes one of our stores measures, for itself and for monitoring.

export type OperationMetrics = {
  readonly count: number
  readonly errors: number
  /** Over recent samples. Absent until there is one. */
  readonly latencyNs?: {readonly p50: number; readonly p99: number; readonly max: number}
}

/** Counted since the store was opened. */
export type StoreMetrics = {
  readonly application?: string
  readonly store: string
  readonly partition: number | null
  readonly operations: Readonly<Record<'get' | 'put' | 'delete' | 'scan' | 'commit', OperationMetrics>>
  /** Over about the last ten seconds. Absent in the first. */
  readonly commitsPerSecond?: number
  readonly uncommittedBytes: number
}

export type StateMetrics = {
  readonly stores: readonly StoreMetrics[]
  /** How long the last checkpoint that this process made of the location took. */
  readonly checkpointMs?: number
}
