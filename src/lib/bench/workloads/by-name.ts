import type {WorkloadName} from '../settings.js'
import type {CheckpointStage} from './checkpoints.js'
import {dedup, intervalJoin, session, temporalJoin} from './expiring.js'
import {KEY_VALUE_WORKLOADS} from './key-value.js'
import {collectWindow, tumblingWindow} from './windows.js'
import type {Workload} from './workload.js'

export const WORKLOADS: Record<WorkloadName, (stage: CheckpointStage) => Workload | Promise<Workload>> = {
  ...KEY_VALUE_WORKLOADS,
  'tumbling-window': tumblingWindow,
  'collect-window': collectWindow,
  'interval-join': intervalJoin,
  session,
  dedup,
  'temporal-join': temporalJoin,
  checkpoint: async (stage) => (await import('./checkpoints.js')).checkpoints(stage),
  restore: async (stage) => (await import('./checkpoints.js')).restores(stage),
}
