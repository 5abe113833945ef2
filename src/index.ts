export type {Backend, BackendEntry, BackendRange} from './backends/backend.js'
export {StatectlError, type ErrorCode} from './lib/model/errors.js'
export type {StateMetrics} from './lib/model/metrics.js'
export type {
  Bytes,
  Entry,
  KeyRange,
  KeyValueOptions,
  KeyValueReader,
  KeyValueStore,
  Session,
  SessionOptions,
  SessionRange,
  SessionReader,
  SessionSpan,
  SessionStore,
  SnapshotEntry,
  State,
  StateOptions,
  StoreId,
  TimeRange,
  TimestampedReader,
  TimestampedStore,
  TimestampedValue,
  TopicOffset,
  Version,
  VersionedOptions,
  VersionedReader,
  VersionedStore,
  VersionedWrite,
  WindowEntry,
  WindowOptions,
  WindowReader,
  WindowStore,
} from './lib/engines/statectl/store/api.js'
export {memoryBackend, openState} from './lib/engines/statectl/store/state.js'
export {
  createCheckpoint,
  openLocation,
  restoreCheckpoint,
  type CheckpointOptions,
  type CreatedCheckpoint,
  type RestoredCheckpoint,
} from './lib/library/index.js'
export type {
  DecodedRecord,
  DecodedValue,
  LocationOptions,
  LocationTable,
  OpenedLocation,
  ReadOptions,
  ScanOptions,
} from './lib/library/reading.js'
