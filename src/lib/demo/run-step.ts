import {spawn} from 'node:child_process'
import {once} from 'node:events'
import {StatectlError} from '../model/errors.js'
import {packageFile} from '../system/package-files.js'
import type {DemoStep} from './demo.js'

/** Runs the command as a process of its own, just as the user would. Exit 1 is an answer, not a failure. */
export async function runStep({args}: DemoStep, {quietly}: {quietly: boolean}, signal: AbortSignal): Promise<void> {
  const output = quietly ? 'ignore' : 'inherit'
  const child = spawn(process.execPath, [packageFile('bin', 'run.js'), ...args], {stdio: ['ignore', output, 'inherit']})
  const [code] = (await once(child, 'close')) as [number | null]
  signal.throwIfAborted()
  if (code === null || code > 1) throw new StatectlError('IO', `The demo stopped, since "statectl ${args[0]}" failed`)
}
