import {crc32} from 'node:zlib'
import {resolveJob} from '../../model/checkpoint-listing.js'
import {
  type Checkpoint,
  type CheckpointRoot,
  type FileProblem,
  type Move,
  type NeededFile,
} from '../../model/checkpoint.js'
import {compareText, groupBy, mapConcurrently} from '../../model/collections.js'
import type {Context} from '../../model/context.js'
import {StatectlError} from '../../model/errors.js'
import {plural, sum} from '../../model/quantities.js'
import type {Shard} from '../../model/shard.js'
import {inThreads, type Job} from '../../system/threads/index.js'
import type {Access} from '../open/access.js'
import {checkpointNamer, chooseCheckpoint, qualifiedId} from '../open/choose-checkpoint.js'
import {openCheckpointRoot, openOptions} from '../open/open.js'
import {contentChecks, type DeepCheck, type DeepFinding, fileChecks, ofTheFile, runDeepCheck} from './deep-checks.js'
import {Inventory} from './inventory.js'
import type {VerifySetup} from './verify.thread.js'

export interface VerifyOptions {
  readonly deep?: boolean
  readonly shard?: Shard
}

export interface Problem extends FileProblem {
  /** Every checkpoint that it spoils. */
  readonly checkpoints: string[]
}

export interface VerifyReport {
  readonly ok: boolean
  readonly deep: boolean
  readonly checkpoints: readonly string[]
  readonly filesChecked: number
  readonly bytesChecked: number
  readonly problems: readonly Problem[]
  /** Files of which nothing is known: out of reach, or in a form that we cannot read. */
  readonly unchecked: readonly Problem[]
  /** Whole, but not where their engine would look for their files. This does not change `ok`. */
  readonly moved: readonly (Move & {readonly checkpoints: readonly string[]})[]
}

export async function verifyCheckpoints(
  address: string,
  access: Access,
  options: VerifyOptions,
  context: Context,
): Promise<VerifyReport> {
  const {root, selector} = await openCheckpointRoot(address, access, context, {onlyReads: true})
  let listed = selector === undefined ? await root.list() : [await chooseCheckpoint(root, selector)]
  if (access.job !== undefined && selector === undefined) {
    const job = resolveJob(root, listed, access.job)
    listed = listed.filter((checkpoint) => checkpoint.job === job)
  }
  const inventory = await Inventory.take(root, listed)
  const checkpoints = listed.filter((checkpoint) => !inventory.hasVanished(checkpoint))
  const verification = new Verification(root, checkpoints, inventory, options, context)
  if (selector !== undefined && checkpoints[0]?.status === 'incomplete') {
    await verification.checkOpens(checkpoints[0], access)
  }
  const report = await verification.run({address, access: {...access, memo: undefined}})
  const failure = failureOf(root, report)
  if (failure) context.fail(failure)
  return report
}

class Verification {
  private readonly problems = new Map<string, Problem>()
  private readonly unchecked = new Map<string, Problem>()
  private readonly nameOf: (checkpoint: Checkpoint) => string
  /** The files of this shard that are there with the right size, and who needs each. */
  private readonly present = new Map<string, {file: NeededFile; checkpoint: Checkpoint; users: Checkpoint[]}>()

  constructor(
    private readonly root: CheckpointRoot,
    private readonly checkpoints: readonly Checkpoint[],
    private readonly inventory: Inventory,
    private readonly options: VerifyOptions,
    private readonly context: Context,
  ) {
    this.nameOf = checkpointNamer(checkpoints)
  }

  async run(setup: VerifySetup): Promise<VerifyReport> {
    for (const checkpoint of this.checkpoints) this.checkPresence(checkpoint)
    await this.checkArchives()
    const bytesChecked = sum(this.present.values(), ({file}) => this.inventory.bytesOf(file))
    if (this.options.deep) await this.checkBytes(bytesChecked, setup)
    const [problems, unchecked] = [this.problems, this.unchecked].map((found) =>
      [...found.values()].sort((a, b) => compareText(a.file, b.file)),
    )
    return {
      ok: problems.length + unchecked.length === 0,
      deep: this.options.deep ?? false,
      checkpoints: this.checkpoints.map(this.nameOf),
      filesChecked: this.present.size,
      bytesChecked,
      problems,
      unchecked,
      moved: this.moved(),
    }
  }

  /** Some formats can read a checkpoint that was never committed. One that cannot be read is of no use. */
  async checkOpens(checkpoint: Checkpoint, access: Access): Promise<void> {
    if (!this.isOurs(manifestOf(checkpoint))) return
    try {
      await (await checkpoint.open(openOptions(access))).close?.()
    } catch (error) {
      if (!(error instanceof StatectlError) || error.code === 'IO') throw error
      this.add(this.problems, {file: manifestOf(checkpoint), problem: 'was never completed'}, [checkpoint])
    }
  }

  private moved(): VerifyReport['moved'] {
    const all = this.checkpoints.flatMap((checkpoint) => (checkpoint.moves ?? []).map((move) => ({move, checkpoint})))
    return [...groupBy(all, ({move}) => `${move.from} ${move.to}`).values()].map((same) => ({
      ...same[0].move,
      checkpoints: same.map(({checkpoint}) => this.nameOf(checkpoint)),
    }))
  }

  private checkPresence(checkpoint: Checkpoint): void {
    const isIncomplete = checkpoint.status === 'incomplete'
    if (isIncomplete) this.context.warn(`Checkpoint ${this.nameOf(checkpoint)} is incomplete.`)
    else if (checkpoint.status === 'complete') checkpoint.warnings?.forEach((text) => this.context.warn(text))
    if (this.isOurs(manifestOf(checkpoint))) {
      if (checkpoint.unreadable) this.addError(ofTheFile(checkpoint.unreadable), undefined, [checkpoint])
      else if (checkpoint.status === 'damaged' && !this.lacksFiles(checkpoint)) {
        const problem = checkpoint.warnings?.[0] ?? 'is damaged'
        this.add(this.problems, {file: manifestOf(checkpoint), problem}, [checkpoint])
      }
    }
    for (const file of checkpoint.files) {
      if (!this.isOurs(file.path)) continue
      const unreachable = this.inventory.whyUnreachable(file)
      const problem = this.inventory.problemOf(file)
      if (unreachable !== undefined) this.add(this.unchecked, {file: file.path, problem: unreachable}, [checkpoint])
      else if (problem === undefined) this.notePresent(file, checkpoint)
      else if (!isIncomplete || this.inventory.has(file))
        this.add(this.problems, {file: file.path, problem}, [checkpoint])
    }
  }

  private notePresent(file: NeededFile, checkpoint: Checkpoint): void {
    const known = this.present.get(file.path)
    if (!known) return void this.present.set(file.path, {file, checkpoint, users: [checkpoint]})
    known.users.push(checkpoint)
    if (!known.file.check) Object.assign(known, {file, checkpoint})
  }

  /** An archived file is not damaged, but no checkpoint that needs it can be restored now. */
  private async checkArchives(): Promise<void> {
    let restored = 0
    await mapConcurrently([...this.present.values()], 24, async ({file, users}) => {
      const state = await this.inventory.archiveStateOf(this.root, file)
      if (state === 'restored') restored++
      if (state === undefined || state === 'restored') return
      this.present.delete(file.path)
      const problem = `is archived, and cannot be read until ${state === 'restoring' ? 'its restore ends' : 'it is restored'}`
      this.add(this.unchecked, {file: file.path, problem}, users)
    })
    if (restored > 0)
      this.context.warn(`${plural(restored, 'archived file')} can be read only until the restored copy expires.`)
  }

  private async checkBytes(bytes: number, setup: VerifySetup): Promise<void> {
    const isRemote = this.root.location.storage.remote
    const files = [...this.present.values()].map((known) => ({...known, bytes: this.inventory.bytesOf(known.file)}))
    const whole = this.checkpoints.filter(
      (one) => !one.unreadable && this.isOurs(manifestOf(one)) && !this.lacksFiles(one),
    )
    const byId = new Map(this.checkpoints.map((checkpoint) => [qualifiedId(checkpoint), checkpoint]))
    const fileAt = (path: string): NeededFile | undefined => this.present.get(path)?.file
    const progress = this.context.progress('Verifying', 'bytes', bytes)
    const job: Job<VerifySetup, DeepCheck, DeepFinding> = {
      thread: 'verify',
      setup,
      pieces: [...fileChecks(files, isRemote), ...whole.flatMap(contentChecks)],
      // Checking bytes is about four times as quick as reading records.
      bytes: bytes / 4,
      onlyReads: true,
      progress,
      staysHere: () => isRemote,
      run: (check, context) =>
        runDeepCheck(check, {checkpoint: byId.get(check.checkpoint)!, fileAt, isRemote}, context),
    }
    for await (const {piece, items} of inThreads(job, this.context)) {
      const own = [byId.get(piece.checkpoint)!]
      for await (const found of items) {
        if ('problem' in found) this.add(this.problems, found, own)
        else
          this.addError(found.error, found.path, found.path === undefined ? own : this.present.get(found.path)!.users)
      }
    }
    progress.finish()
  }

  private lacksFiles({files}: Checkpoint): boolean {
    return files.some((file) => this.inventory.problemOf(file) !== undefined)
  }

  /** By name, so that shards agree on every file even if the root changes between their runs. */
  private isOurs(path: string): boolean {
    const {shard} = this.options
    return !shard || crc32(path) % shard.count === shard.index
  }

  private addError(error: StatectlError, path: string | undefined, users: readonly Checkpoint[]): void {
    const prefix = this.root.location.child('x').toString().slice(0, -1)
    const named = error.file?.startsWith(prefix) ? error.file.slice(prefix.length) : error.file
    const lead = `${error.file}: `
    const problem = error.message.startsWith(lead) ? error.message.slice(lead.length) : error.message
    const isDamage = error.code === 'DAMAGED' || error.code === 'NOT_FOUND'
    this.add(isDamage ? this.problems : this.unchecked, {file: path ?? named ?? manifestOf(users[0]), problem}, users)
  }

  private add(found: Map<string, Problem>, {file, problem}: FileProblem, users: readonly Checkpoint[]): void {
    const key = `${file}\0${problem}`
    const checkpoints = found.get(key)?.checkpoints ?? []
    found.set(key, {file, problem, checkpoints})
    for (const name of users.map(this.nameOf)) if (!checkpoints.includes(name)) checkpoints.push(name)
  }
}

function manifestOf({manifests, id}: Checkpoint): string {
  return manifests[0]?.path ?? id
}

function failureOf({location}: CheckpointRoot, {problems, unchecked}: VerifyReport): StatectlError | undefined {
  if (problems.length > 0) {
    const files = plural(new Set(problems.map(({file}) => file)).size, 'missing or damaged file')
    const spoiled = plural(new Set(problems.flatMap(({checkpoints}) => checkpoints)).size, 'checkpoint')
    const hint = 'Put the files back from another copy, or use a checkpoint that is not named here.'
    return new StatectlError('DAMAGED', `${location.toString()} has ${files}, which ${spoiled} cannot do without`, {
      hint,
    })
  }
  if (unchecked.length === 0) return undefined
  const message = `${plural(unchecked.length, 'file')} of ${location.toString()} could not be checked`
  return new StatectlError('PARTIAL', message, {hint: `${unchecked[0].file}: ${unchecked[0].problem}`})
}
