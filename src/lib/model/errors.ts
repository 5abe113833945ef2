/** The stable codes of the JSON `error.code` field, with the exit code of each. */
export const EXIT_CODES = {
  USAGE: 2,
  BAD_INPUT: 2,
  NOT_FOUND: 3,
  DAMAGED: 4,
  IN_USE: 5,
  REFUSED: 6,
  UNSUPPORTED: 6,
  PARTIAL: 6,
  BEHIND_BOUND: 6,
  IO: 7,
  INTERNAL: 70,
  INTERRUPTED: 130,
} as const

export type ErrorCode = keyof typeof EXIT_CODES

export interface ErrorOptions {
  /** What to do next. */
  hint?: string
  /** The address of the file at fault. */
  file?: string
  cause?: unknown
}

/** A failure that we expect. Its message names what was being read and what was found. */
export class StatectlError extends Error {
  override readonly name = 'StatectlError'
  readonly code: ErrorCode
  readonly hint: string | undefined
  readonly file: string | undefined

  constructor(code: ErrorCode, message: string, {hint, file, cause}: ErrorOptions = {}) {
    super(message, {cause})
    this.code = code
    this.hint = hint
    this.file = file
  }
}

export function damaged(file: {toString(): string}, problem: string, cause?: unknown): StatectlError {
  const hint = 'Restore it from a backup or another copy.'
  return new StatectlError('DAMAGED', `${file.toString()}: ${problem}`, {hint, file: file.toString(), cause})
}

export function unsupported(file: {toString(): string}, feature: string, hint?: string): StatectlError {
  return new StatectlError('UNSUPPORTED', `${file.toString()}: ${feature} is not supported`, {
    hint,
    file: file.toString(),
  })
}

/** For a file that must be read in one piece. */
export function tooLongToRead(file: {toString(): string}): StatectlError {
  return unsupported(file, 'a file of this kind that holds 2 GiB or more')
}

export function usage(message: string, hint?: string): StatectlError {
  return new StatectlError('USAGE', message, {hint})
}

export function refused(message: string, hint?: string): StatectlError {
  return new StatectlError('REFUSED', message, {hint})
}

export function notFound(message: string, hint?: string): StatectlError {
  return new StatectlError('NOT_FOUND', message, {hint})
}

export function hasCode(error: unknown, ...codes: string[]): boolean {
  return error instanceof Error && 'code' in error && codes.includes(String(error.code))
}

/** Undefined where `work` fails with one of these codes. */
export function unless<T>(codes: readonly string[], work: () => T): T | undefined {
  try {
    return work()
  } catch (error) {
    return ignoring(...codes)(error)
  }
}

/** Undefined where `work` throws, whatever the reason. */
export function tried<T>(work: () => T): T | undefined {
  try {
    return work()
  } catch {
    return undefined
  }
}

/** As `unless`, for a promise's `catch`. */
export function ignoring(...codes: string[]): (error: unknown) => undefined {
  return (error) => {
    if (!hasCode(error, ...codes)) throw error
  }
}

/** The disk or the server answered, and said no. */
export function isDenied(error: unknown): boolean {
  const cause = error instanceof Error ? error.cause : undefined
  return hasCode(cause, 'EACCES') || (cause instanceof Error && 'status' in cause && cause.status === 403)
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error)
}

const ACTIONS: Record<string, string | undefined> = {
  access: 'read',
  chmod: 'set the mode of',
  copyfile: 'copy',
  fsync: 'sync',
  lstat: 'look at',
  mkdir: 'make the directory',
  mkdtemp: 'make the directory',
  rmdir: 'remove',
  scandir: 'list',
  stat: 'look at',
  unlink: 'remove',
}

const SYSTEM_HINTS: Record<string, string> = {
  EACCES: 'Run as a user who may access it.',
  EPERM: 'Run as a user who may access it.',
  EROFS: 'The file system is read-only: work on a copy, or mount it for writing.',
  ENOSPC: 'Free some disk space and try again.',
  EDQUOT: 'Free some disk space and try again.',
  EMFILE: 'Raise the limit on open files (ulimit -n).',
}

/** Such as `Cannot write DIR: no space left on device (ENOSPC)`. */
export function systemFailure(action: string, file: string, cause: unknown, code: ErrorCode = 'IO'): StatectlError {
  const {code: name = '', message} = cause as NodeJS.ErrnoException
  const words = /^[A-Z\d]+: (.*?), \w+( '|$)/.exec(message)?.[1]
  const reason = words === undefined ? message : `${words} (${name})`
  return new StatectlError(code, `Cannot ${action} ${file}: ${reason}`, {hint: SYSTEM_HINTS[name], file, cause})
}

/** For a `catch` around calls on an open file, whose failures do not say which file that is. */
export function namingFile(path: string): (error: unknown) => never {
  return (error) => {
    if (error instanceof Error && 'syscall' in error) (error as NodeJS.ErrnoException).path ??= path
    throw error
  }
}

/** Sorts anything thrown into a code. What is neither ours, an abort nor a system call's failure is our defect. */
export function toStatectlError(error: unknown): StatectlError {
  if (error instanceof StatectlError) return error
  if (error instanceof Error && error.name === 'AbortError') return new StatectlError('INTERRUPTED', 'Interrupted')
  if (error instanceof Error && 'syscall' in error) {
    const {code, syscall = '', path = 'a file', dest} = error as NodeJS.ErrnoException & {dest?: string}
    const file = dest === undefined ? path : `${path} to ${dest}`
    return systemFailure(ACTIONS[syscall] ?? syscall, file, error, code === 'ENOENT' ? 'NOT_FOUND' : 'IO')
  }
  if (hasCode(error, 'ERR_STRING_TOO_LONG') || (error instanceof RangeError && /string length/.test(error.message))) {
    const hint = 'Export it to Parquet with --value-codec hex, which keeps it as bytes.'
    return new StatectlError('UNSUPPORTED', 'A record is over 512 MiB as text, more than Node can hold', {hint})
  }
  const hint = 'This is a defect in statectl. Please report it with this trace.'
  return new StatectlError('INTERNAL', messageOf(error), {hint, cause: error})
}

/** For work that goes on past one bad table or file: returns the failure, and throws what must stop everything. */
export function survivable(error: unknown): StatectlError {
  const failure = toStatectlError(error)
  if (['INTERNAL', 'INTERRUPTED', 'USAGE'].includes(failure.code)) throw failure
  return failure
}
