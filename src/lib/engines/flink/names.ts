export const METADATA = '_metadata'
export const METADATA_MARKER = 0x4960672d

export const JOB_DIRECTORY = /^[0-9a-f]{32}$/
/** Flink does not pad its ids, as other engines do. */
export const CHECKPOINT_DIRECTORY = /^chk-(0|[1-9]\d{0,18})$/
/** Captures the start of the job's id. */
export const SAVEPOINT_DIRECTORY = /^savepoint-([0-9a-f]{6})-[0-9a-f]{12}$/
export const UUID = '[0-9a-f]{8}(?:-[0-9a-f]{4}){3}-[0-9a-f]{12}'
export const DATA_FILE = new RegExp(`^(?:\\._metadata\\.inprogress\\.)?${UUID}$`)
/** The parts of a job's directory that hold data files and never a snapshot. */
export const DATA_DIRECTORIES = ['shared', 'taskowned', 'dstl']

export function isSnapshotName(name: string): boolean {
  return CHECKPOINT_DIRECTORY.test(name) || SAVEPOINT_DIRECTORY.test(name)
}
