import {readFileSync} from 'node:fs'
import {join} from 'node:path'
import {deserialize} from 'node:v8'
import {hasCode, messageOf, StatectlError, toStatectlError} from '../model/errors.js'
import {openState} from '../engines/statectl/store/state.js'
import {openSubject, type Subject} from './backends/subject.js'
import type {Clock} from './clock.js'
import {generatedDataset, packedDataset, type PackedRecords} from './dataset.js'
import {keyChooser, seededRandom} from './distributions.js'
import {Driver} from './driver.js'
import type {Job, JobProgress} from './job.js'
import {measure} from './measure.js'
import type {Measurement} from './report.js'
import {BUILT_IN_BACKENDS, distributionOf} from './settings.js'
import {WORKLOADS} from './workloads/by-name.js'
import {WrongAnswer} from './workloads/expect.js'

export interface Surroundings {
  readonly clock: Clock
  readonly onProgress?: (progress: JobProgress) => void | Promise<void>
  /** Opens the job's backend in a directory. */
  readonly open?: (directory: string) => Subject | Promise<Subject>
}

/** Loads a store, measures the workload on it, and reads it back. */
export async function performJob(job: Job, surroundings: Surroundings): Promise<Measurement> {
  const {
    clock,
    onProgress,
    open = (directory) => openSubject(job.backend, {directory, sync: job.settings.sync}),
  } = surroundings
  try {
    const subject = await open(join(job.directory, 'store'))
    const handOffNs = await subject.deferred?.handOffCost(clock)
    const driver = await driverOf(job, subject, open)
    await driver.load((share) => onProgress?.({stage: 'loading', share}))
    const {durationMs, rate} = job.settings
    const measurement = await measure(driver, {
      clock,
      durationMs,
      rate,
      onRound: (share) => onProgress?.({stage: 'measuring', share}),
    })
    await driver.readBack()
    await subject.close()
    return {...measurement, handOffNs}
  } catch (error) {
    throw blame(job, error)
  }
}

async function driverOf(job: Job, subject: Subject, open: NonNullable<Surroundings['open']>): Promise<Driver> {
  const {settings, recordsFile} = job
  const {commitEvery} = settings
  const dataset = recordsFile
    ? packedDataset(deserialize(readFileSync(recordsFile)) as PackedRecords)
    : generatedDataset(settings)
  const distribution = distributionOf(job.workload, settings)
  const random = seededRandom(settings.seed)
  const choose = keyChooser(distribution, dataset.count, random)
  const time = {now: 0}
  const state = openState(subject.backend, {now: () => time.now})
  const stage = {state, dataset, distribution, choose, random, commitEvery, time, job, subject, open}
  return new Driver(await WORKLOADS[job.workload](stage), state, commitEvery, subject.deferred)
}

function blame({backend, workload}: Job, cause: unknown): StatectlError {
  // The store is new, so damage that it finds in its own records is the backend's doing too.
  if (cause instanceof WrongAnswer || hasCode(cause, 'DAMAGED')) {
    const message = `${backend} gave a wrong answer in ${workload}: ${messageOf(cause)}`
    return new StatectlError('DAMAGED', message, {hint: 'Its figures are left out, since they prove nothing.', cause})
  }
  const failure = toStatectlError(cause)
  const isCustom = !BUILT_IN_BACKENDS.some((name) => name === backend)
  if (failure.code !== 'INTERNAL' || !isCustom) return failure
  const place = cause instanceof Error ? cause.stack?.split('\n').find((line) => /^\s+at /.test(line)) : undefined
  return new StatectlError('BAD_INPUT', `${backend} failed in ${workload}: ${messageOf(cause)}`, {
    hint: place?.trim(),
    cause,
  })
}
