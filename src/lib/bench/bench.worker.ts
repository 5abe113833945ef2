import {rmSync} from 'node:fs'
import {dirname} from 'node:path'
import {setImmediate} from 'node:timers/promises'
import {toStatectlError} from '../model/errors.js'
import {systemClock} from './clock.js'
import type {Job, JobMessage, JobProgress} from './job.js'
import {performJob} from './perform.js'

function send(message: JobMessage): Promise<void> {
  return new Promise((resolve) => process.send?.(message, () => resolve()))
}

async function onProgress(progress: JobProgress): Promise<void> {
  await send({progress})
  // A turn of the event loop, in which to learn that the parent has gone.
  await setImmediate()
}

async function outcomeOf(job: Job): Promise<JobMessage> {
  try {
    return {measurement: await performJob(job, {clock: systemClock, onProgress})}
  } catch (error) {
    const {code, message, hint} = toStatectlError(error)
    return {failure: {code, message, hint, stack: error instanceof Error ? error.stack : undefined}}
  }
}

process.once('message', (job: Job) => {
  // The parent was killed, so nobody else will remove its scratch directory.
  process.once('disconnect', () => {
    rmSync(dirname(job.directory), {recursive: true, force: true, maxRetries: 3})
    process.exit(1)
  })
  void outcomeOf(job)
    .then(send)
    .then(() => process.exit(0))
})
