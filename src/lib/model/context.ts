import type {StatectlError} from './errors.js'

/** 'share' counts nothing that a user would know, so only the percentage shows. */
export type ProgressUnit = 'records' | 'bytes' | 'files' | 'share'

export interface Progress {
  /** `label` replaces the one shown, for work in stages. */
  advance(amount: number, label?: string): void
  finish(): void
}

/** How long-running work talks to whoever started it. */
export interface Context {
  /** Aborted on Ctrl-C. Work that writes checks it between steps, and cleans up. */
  readonly signal: AbortSignal
  /** How many may share the work, the main one included. 'auto': as the machine allows. One if absent. */
  readonly threads?: number | 'auto'
  /** For standard error. A message that repeats is shown once. */
  note(message: string): void
  warn(message: string): void
  /** Records a failure that the work goes on past. The command still ends with its exit code. */
  fail(error: StatectlError): void
  /** Told when what is read lacks a running application's latest writes. */
  sawRunning?(): void
  progress(label: string, unit: ProgressUnit, total?: number): Progress
}

/** The same context, but for `changes`. */
export function contextWith<Changes extends object>(context: Context, changes: Changes): Context & Changes {
  return {
    signal: context.signal,
    threads: context.threads,
    note: (message) => context.note(message),
    warn: (message) => context.warn(message),
    fail: (error) => context.fail(error),
    progress: (...what) => context.progress(...what),
    ...changes,
  }
}

/** For callers with no terminal: says nothing, and turns a recorded failure into a thrown one. */
export function silentContext(signal: AbortSignal = new AbortController().signal): Context {
  return {
    signal,
    note() {},
    warn() {},
    fail(error) {
      throw error
    },
    progress: () => ({advance() {}, finish() {}}),
  }
}
