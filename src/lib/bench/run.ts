import {mkdirSync} from 'node:fs'
import {writeFile} from 'node:fs/promises'
import {tmpdir} from 'node:os'
import {join, resolve} from 'node:path'
import {Readable} from 'node:stream'
import {serialize} from 'node:v8'
import {storageSettingsIn} from '../../backends/storage/settings.js'
import type {Context} from '../model/context.js'
import {namingFile, survivable} from '../model/errors.js'
import {stringifyJson} from '../model/json.js'
import {formatCount} from '../model/quantities.js'
import {fileDestination} from '../operations/destination.js'
import {compareWithBaseline} from './baseline.js'
import {requireRoom} from './capacity.js'
import {type Job, runJob} from './job.js'
import {availableDisk, availableMemory, describeMachine, isBusy} from './machine.js'
import {type BenchRequest, type Plan, planBench} from './plan.js'
import {type BenchReport, REPORT_FORMAT, type Result} from './report.js'
import {removeTree, withScratchDirectory, withScratchPrefix} from './scratch.js'
import {distributionOf} from './settings.js'

const LOADING_SHARE = 0.2
const KEEPING_UP = 0.95

type Places = Pick<Job, 'directory' | 'checkpoints' | 'recordsFile' | 'storage'>

export async function runBench(request: BenchRequest, context: Context): Promise<BenchReport> {
  const {output, plot} = request
  const report = await measure(request, context)
  if (report.results.length === 0) return report
  try {
    if (output !== undefined) await save(output, `${stringifyJson(report, '  ')}\n`)
    if (plot) await save(plot.file, plot.draw(report))
  } catch (error) {
    // The figures are still shown.
    context.fail(survivable(error))
  }
  return report
}

async function save(file: string, text: string): Promise<void> {
  const write = await fileDestination(resolve(file), true)
  await write(Readable.from([Buffer.from(text)]))
}

async function measure(request: BenchRequest, context: Context): Promise<BenchReport> {
  const plan = await planBench(request, context)
  const {settings, baseline} = plan
  const storage = storageSettingsIn(request.access)
  return withScratchDirectory(request.dir ?? tmpdir(), async (scratch) => {
    const machine = describeMachine(scratch)
    const diskIsMemory = machine.fileSystem === 'tmpfs'
    requireRoom(plan, {memoryBytes: availableMemory(), diskBytes: availableDisk(scratch), diskIsMemory})
    if (diskIsMemory) context.warn('The scratch directory is held in memory (tmpfs). To measure a disk, use --dir.')
    if (isBusy()) context.warn('The machine is busy, so other processes will show up as latency.')

    const recordsFile = plan.records && join(scratch, 'records')
    if (recordsFile) await writeFile(recordsFile, serialize(plan.records)).catch(namingFile(recordsFile))
    const directory = join(scratch, 'job')
    const runBelow = (checkpoints: string): Promise<Result[]> =>
      runJobs(plan, {directory, checkpoints, recordsFile, storage}, context)
    const results = await (settings.checkpointRoot === undefined
      ? runBelow(join(scratch, 'checkpoints'))
      : withScratchPrefix(settings.checkpointRoot, storage, runBelow))

    const report = {formatVersion: REPORT_FORMAT, createdAt: Date.now(), machine, settings, results}
    return {...report, comparison: baseline && compareWithBaseline(report, baseline, plan.thresholdPercent, context)}
  })
}

/** One job at a time, and the backends of a workload back to back, so that they meet the machine in the same state. */
async function runJobs({backends, workloads, settings}: Plan, places: Places, context: Context): Promise<Result[]> {
  const jobs = workloads.flatMap((workload) =>
    backends.map((backend): Job => ({backend, workload, settings, ...places})),
  )
  const progress = context.progress('Starting', 'share', jobs.length)
  const results: Result[] = []
  const gaveWrongAnswers = new Set<string>()
  let done = 0
  for (const [index, job] of jobs.entries()) {
    const {backend, workload} = job
    if (gaveWrongAnswers.has(backend)) continue
    mkdirSync(job.directory)
    try {
      const measurement = await runJob(job, context.signal, ({stage, share}) => {
        const now = index + (stage === 'loading' ? share * LOADING_SHARE : LOADING_SHARE + share * (1 - LOADING_SHARE))
        progress.advance(now - done, `${index + 1}/${jobs.length} ${workload} on ${backend}: ${stage}`.padEnd(45))
        done = now
      })
      results.push({backend, workload, distribution: distributionOf(workload, settings), ...measurement})
      if (measurement.opsPerSecond < (settings.rate ?? 0) * KEEPING_UP) {
        context.warn(
          `${backend} did not keep up with ${formatCount(settings.rate ?? 0)} a second on ${workload}, so its latency grows with --duration.`,
        )
      }
    } catch (error) {
      const failure = survivable(error)
      if (failure.code === 'DAMAGED') gaveWrongAnswers.add(backend)
      context.fail(failure)
    }
    removeTree(job.directory)
  }
  progress.finish()
  return results.filter(({backend}) => !gaveWrongAnswers.has(backend))
}
