import {join} from 'node:path'
import {MemoryBackend} from '../../src/backends/memory.js'
import {subjectOf} from '../../src/lib/bench/backends/subject.js'
import type {Job} from '../../src/lib/bench/job.js'
import {performJob} from '../../src/lib/bench/perform.js'
import {scratchDirectory} from '../support/files.js'

export function jobOf(workload: string, settings = {}, backend = 'memory'): Job {
  const directory = scratchDirectory()
  const usual = {keys: 200, keySize: 16, valueSize: 20, durationMs: 1, seed: 1, sync: false, commitEvery: 2000}
  return {backend, workload, directory, checkpoints: join(directory, 'root'), settings: {...usual, ...settings}} as Job
}

/** Runs a job in this process, on memory backends with some methods replaced. */
export function performOn(job: Job, clock, replace: (real: MemoryBackend) => object = () => ({})) {
  const open = () => {
    const real = new MemoryBackend()
    return subjectOf(Object.assign(Object.create(real), replace(real)))
  }
  return performJob(job, {clock, open})
}
