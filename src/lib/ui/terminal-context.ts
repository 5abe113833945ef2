import type {Context, Progress, ProgressUnit} from '../model/context.js'
import type {StatectlError} from '../model/errors.js'
import {formatBytes, formatCount} from '../model/quantities.js'
import {bar} from './bars.js'
import {paint, printable, printableLines} from './terminal.js'

const FIRST_DRAW_MS = 300
const REDRAW_MS = 100

/** Sends notes, failures and progress to standard error. */
export class TerminalContext implements Context {
  readonly failures: StatectlError[] = []
  threads: Context['threads']
  /** What was read lacks a running application's latest writes. */
  isBehind = false
  private readonly said = new Set<string>()
  private progressIsShown = false

  constructor(readonly signal: AbortSignal) {}

  note(message: string): void {
    this.sayOnce(this.paint('dim', printable(message)))
  }

  warn(message: string): void {
    this.sayOnce(`${this.paint('yellow', 'Warning:')} ${printable(message)}`)
  }

  sawRunning(): void {
    this.isBehind = true
  }

  fail(error: StatectlError): void {
    const lines = [`${this.paint('red', 'Error:')} ${printable(error.message)}`]
    if (error.hint) lines.push(`  ${printable(error.hint)}`)
    if (error.code === 'INTERNAL')
      lines.push(printableLines((error.cause instanceof Error ? error.cause : error).stack ?? ''))
    if (this.sayOnce(lines.join('\n'))) this.failures.push(error)
  }

  progress(label: string, unit: ProgressUnit, total?: number): Progress {
    if (!process.stderr.isTTY || process.env.TERM === 'dumb') return {advance() {}, finish() {}}
    const amount = (count: number): string => (unit === 'bytes' ? formatBytes(count) : `${formatCount(count)} ${unit}`)
    let done = 0
    let drawAt = Date.now() + FIRST_DRAW_MS
    return {
      advance: (step, stage = label) => {
        label = stage
        done += step
        if (Date.now() < drawAt) return
        drawAt = Date.now() + REDRAW_MS
        const share = total ? Math.min(done / total, 1) : undefined
        const gauge = share === undefined ? '' : `▕${bar(share, 20).padEnd(20)}▏ ${Math.floor(share * 100)}% `
        const line = `${printable(label)} ${gauge}${unit === 'share' ? '' : amount(done)}`
        process.stderr.write(`\r${line.slice(0, (process.stderr.columns || 80) - 1)}\x1b[K`)
        this.progressIsShown = true
      },
      finish: () => this.clearProgress(),
    }
  }

  clearProgress(): void {
    if (this.progressIsShown) process.stderr.write('\r\x1b[K')
    this.progressIsShown = false
  }

  /** Lets a command that runs in rounds say the same thing again. */
  forgetWhatWasSaid(): void {
    this.said.clear()
  }

  private sayOnce(text: string): boolean {
    if (this.said.has(text)) return false
    this.said.add(text)
    this.clearProgress()
    process.stderr.write(`${text}\n`)
    return true
  }

  private paint(style: Parameters<typeof paint>[0], text: string): string {
    return paint(style, text, process.stderr)
  }
}
