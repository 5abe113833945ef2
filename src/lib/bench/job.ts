import {fork} from 'node:child_process'
import {totalmem} from 'node:os'
import type {StorageSettings} from '../../backends/storage/settings.js'
import {StatectlError, type ErrorCode} from '../model/errors.js'
import {workerFile} from '../system/package-files.js'
import type {Measurement} from './report.js'
import type {Settings, WorkloadName} from './settings.js'

/** One workload on one backend. */
export interface Job {
  readonly backend: string
  readonly workload: WorkloadName
  readonly settings: Settings
  /** Empty, and the job's own. */
  readonly directory: string
  /** The address below which checkpoints go. */
  readonly checkpoints: string
  /** Serialised `PackedRecords`, to use in place of generated ones. */
  readonly recordsFile?: string
  readonly storage?: StorageSettings
}

export interface JobProgress {
  readonly stage: 'loading' | 'measuring'
  /** Of that stage, from 0 to 1. */
  readonly share: number
}

export type JobMessage =
  | {readonly progress: JobProgress}
  | {readonly measurement: Measurement}
  | {
      readonly failure: {
        readonly code: ErrorCode
        readonly message: string
        readonly hint?: string
        readonly stack?: string
      }
    }

/**
 * Runs a job in a fresh process, so that no figure depends on the heap or the compiled code that another left behind.
 * Settles only when the process is gone, so its files may then be removed.
 */
export function runJob(
  job: Job,
  signal: AbortSignal,
  onProgress: (progress: JobProgress) => void,
): Promise<Measurement> {
  signal.throwIfAborted()
  const child = fork(workerFile('bench'), {
    // The size was checked against free memory, which Node's own limit on the heap may be far below.
    execArgv: [`--max-old-space-size=${Math.floor(totalmem() / 2 ** 20)}`],
    // What a custom backend prints must stay out of the report.
    stdio: ['ignore', 2, 2, 'ipc'],
  })
  const stop = (): void => void child.kill('SIGKILL')
  signal.addEventListener('abort', stop)
  process.on('exit', stop)
  let last: JobMessage | undefined
  child.on('message', (message: JobMessage) => {
    if ('progress' in message) onProgress(message.progress)
    else last ??= message
  })
  child.send(job, () => {})

  return new Promise<Measurement>((resolve, reject) => {
    child.on('error', reject).on('close', (code, endedBy) => {
      // Ctrl-C reaches both processes, in either order.
      if (signal.aborted || endedBy === 'SIGINT') reject(new StatectlError('INTERRUPTED', 'Interrupted'))
      else if (last && 'measurement' in last) resolve(last.measurement)
      else reject(failureOf(job, last, endedBy ?? `exit code ${code}`))
    })
  }).finally(() => {
    signal.removeEventListener('abort', stop)
    process.off('exit', stop)
  })
}

function failureOf({backend, workload}: Job, last: JobMessage | undefined, ending: string): StatectlError {
  if (last && 'failure' in last) {
    const {code, message, hint, stack} = last.failure
    return new StatectlError(code, message, {hint, cause: Object.assign(new Error(message), {stack})})
  }
  const hint = ending === 'SIGKILL' ? 'It may have run out of memory: lower --keys or --value-size.' : undefined
  return new StatectlError('IO', `The process running ${workload} on ${backend} ended early, with ${ending}`, {hint})
}
