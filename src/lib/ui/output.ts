import {EXIT_CODES, hasCode, StatectlError, systemFailure} from '../model/errors.js'

let failure: Error | undefined

/** Stops the work whose output has nowhere to go. `concludeOutput` tells of the cause. */
export class OutputEnded extends StatectlError {
  constructor() {
    super('INTERRUPTED', 'Standard output takes no more')
  }
}

/** Takes the place of oclif's listener, which throws. */
export function guardOutput(): void {
  process.stdout.removeAllListeners('error').on('error', (error: Error) => void (failure ??= error))
  process.stderr.removeAllListeners('error').on('error', () => {})
}

/** Resolves once standard output has taken the data, so the caller may reuse a buffer, and cannot outrun a slow reader. */
export async function writeOutput(data: string | Buffer): Promise<void> {
  if (!(await tryOutput(data))) throw new OutputEnded()
}

/** As `writeOutput`, for a caller that has yet to give its verdict. Says whether the data went out. */
export async function tryOutput(data: string | Buffer): Promise<boolean> {
  failure ??= await new Promise<Error | undefined>((resolve) => {
    process.stdout.write(data, (error) => resolve(error ?? undefined))
  })
  return failure === undefined
}

/** Call it last. A closed pipe is no failure, and any other turns only a success into exit 7: a verdict stands. */
export function concludeOutput(report: (error: StatectlError) => void): void {
  if (failure && !hasCode(failure, 'EPIPE', 'ECONNRESET')) {
    report(systemFailure('write', 'standard output', failure))
    process.exitCode ||= EXIT_CODES.IO
  }
  failure = undefined
}
