import type {Checkpoint, FileProblem, NeededFile} from '../../model/checkpoint.js'
import {mapConcurrently} from '../../model/collections.js'
import type {Context} from '../../model/context.js'
import {StatectlError} from '../../model/errors.js'
import {forcedSplitBytes} from '../../system/threads/index.js'
import {qualifiedId} from '../open/choose-checkpoint.js'

const PIECE_BYTES = 16 << 20

/** Some files of a checkpoint, or without them its contents. */
export interface DeepCheck {
  readonly checkpoint: string
  /** Equal for two readings of a checkpoint that was not replaced between them. */
  readonly stamp: string
  readonly files?: readonly {readonly path: string; readonly bytes: number}[]
  /** Of the contents, where they come in parts. */
  readonly part?: number
}

/** `path` is that of the file whose check failed. */
export type DeepFinding = {readonly path?: string; readonly error: StatectlError} | FileProblem

export interface FileToCheck {
  readonly file: NeededFile
  readonly bytes: number
  /** The one that `file` came from. */
  readonly checkpoint: Checkpoint
}

export function stampOf({status, createdAt, manifests, files}: Checkpoint): string {
  return JSON.stringify([status, createdAt, manifests, files.length])
}

function checkOf(checkpoint: Checkpoint): DeepCheck {
  return {checkpoint: qualifiedId(checkpoint), stamp: stampOf(checkpoint)}
}

export function contentChecks(checkpoint: Checkpoint): DeepCheck[] {
  const {contentParts} = checkpoint
  if (!checkpoint.checkContents) return []
  if (contentParts === undefined) return [checkOf(checkpoint)]
  return Array.from({length: contentParts}, (_, part) => ({...checkOf(checkpoint), part}))
}

/** Files in turn that came from one checkpoint go together. Remote ones stay together, to be fetched side by side. */
export function fileChecks(files: readonly FileToCheck[], isRemote: boolean): DeepCheck[] {
  const checks: DeepCheck[] = []
  let piece: {path: string; bytes: number}[] = []
  let gathered = 0
  for (const [index, {file, bytes, checkpoint}] of files.entries()) {
    const isFull = gathered >= (forcedSplitBytes() ?? PIECE_BYTES) || checkpoint !== files[index - 1]?.checkpoint
    if (index === 0 || (isFull && !isRemote)) {
      checks.push({...checkOf(checkpoint), files: (piece = [])})
      gathered = 0
    }
    piece.push({path: file.path, bytes})
    gathered += bytes
  }
  return checks
}

export async function* runDeepCheck(
  {files, part}: DeepCheck,
  source: {checkpoint: Checkpoint; fileAt(path: string): NeededFile | undefined; isRemote: boolean},
  context: Context,
): AsyncGenerator<DeepFinding> {
  if (!files) {
    const found = source.checkpoint.checkContents?.(part).catch((error): DeepFinding[] => [{error: ofTheFile(error)}])
    return yield* (await found) ?? []
  }
  const progress = context.progress('Verifying', 'bytes')
  const failures = await mapConcurrently(files, source.isRemote ? 8 : 4, async ({path, bytes}) => {
    context.signal.throwIfAborted()
    const error = await source
      .fileAt(path)!
      .check?.()
      .then(() => undefined, ofTheFile)
    progress.advance(bytes)
    return error ? [{path, error}] : []
  })
  progress.finish()
  yield* failures.flat()
}

/** A failing disk or network says nothing about the file, so it stops the work. */
export function ofTheFile(error: unknown): StatectlError {
  if (!(error instanceof StatectlError) || ['IO', 'INTERRUPTED', 'INTERNAL'].includes(error.code)) throw error
  return error
}
