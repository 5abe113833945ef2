export {
  createCheckpoint,
  restoreCheckpoint,
  type CheckpointOptions,
  type CreatedCheckpoint,
  type RestoredCheckpoint,
} from './checkpoints.js'
