import {formatNanoseconds} from '../../../model/quantities.js'
import type {BenchReport, Result} from '../../../bench/index.js'
import {printable} from '../../terminal.js'
import {distinct, machineText, recordsText, wrapWords, writesText} from './figures.js'

// Okabe and Ito's palette, which readers with colour blindness can tell apart.
const COLOURS = ['#0072b2', '#009e73', '#d55e00', '#cc79a7', '#e69f00', '#56b4e9', '#000000']
const INK = '#24292f'
const FAINT = '#57606a'
const GRID = '#e1e4e8'
const WIDTH = 880
const MARGIN = 24
const HEADER = 76
const LINE = 17
const PANEL = {height: 260, left: 56, right: 28, top: 30, bottom: 44}
const PERCENTILE_MARKS = ['0', '90%', '99%', '99.9%', '99.99%', '99.999%', '99.9999%']

interface Frame {
  readonly left: number
  readonly top: number
  readonly width: number
  readonly height: number
}

/** Latency by percentile as SVG: a panel for each workload, a line for each backend, both scales logarithmic. */
export function latencyPlot({results, machine, settings}: BenchReport): string {
  const backends = distinct(results, 'backend')
  const workloads = distinct(results, 'workload')
  const colourOf = (backend: string): string => COLOURS[backends.indexOf(backend) % COLOURS.length]
  const across = Math.min(workloads.length, 2)
  const panelWidth = (WIDTH - 2 * MARGIN) / across
  const panels = workloads.flatMap((name, index) => {
    const frame = {
      left: MARGIN + (index % across) * panelWidth + PANEL.left,
      top: HEADER + Math.floor(index / across) * PANEL.height + PANEL.top,
      width: panelWidth - PANEL.left - PANEL.right,
      height: PANEL.height - PANEL.top - PANEL.bottom,
    }
    return panel(
      results.filter(({workload}) => workload === name),
      frame,
      colourOf,
    )
  })
  const rate = settings.rate === undefined ? '' : `; ${settings.rate} operations a second`
  const captions = [`${recordsText(settings)}; writes ${writesText(settings)}${rate}`, machineText(machine)].flatMap(
    (caption) => wrapWords(caption, 125),
  )
  const captionTop = HEADER + Math.ceil(workloads.length / across) * PANEL.height + 8
  const height = captionTop + captions.length * LINE + 4
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${height}" viewBox="0 0 ${WIDTH} ${height}" role="img" font-family="Helvetica, Arial, sans-serif" font-size="12" fill="${FAINT}">`,
    '<title>Latency by percentile</title>',
    `<rect width="${WIDTH}" height="${height}" rx="6" fill="#fff"/>`,
    text(MARGIN, 34, 'Latency by percentile', `font-size="18" font-weight="bold" fill="${INK}"`),
    text(WIDTH - MARGIN, 34, 'lower is better', 'text-anchor="end"'),
    ...legend(backends, colourOf),
    ...panels,
    ...captions.map((caption, index) => text(MARGIN, captionTop + index * LINE, caption)),
    '</svg>\n',
  ].join('\n')
}

function legend(backends: readonly string[], colourOf: (backend: string) => string): string[] {
  let left = MARGIN
  return backends.flatMap((backend) => {
    const swatch = `<path d="M${left} 56h22" stroke="${colourOf(backend)}" stroke-width="3"/>`
    const label = text(left + 28, 60, backend, `font-size="13" fill="${INK}"`)
    left += 52 + backend.length * 7
    return [swatch, label]
  })
}

function panel(results: readonly Result[], frame: Frame, colourOf: (backend: string) => string): string[] {
  const {left, top, width, height} = frame
  const curves = results.map(({backend, percentiles}) => ({
    backend,
    points: percentiles.map(({percentile, ns}) => ({
      nines: -Math.log10(1 - percentile / 100),
      power: Math.log10(ns || 1),
    })),
  }))
  const all = curves.flatMap(({points}) => points)
  const mostNines = Math.max(...all.map(({nines}) => nines), 1)
  const lowest = Math.floor(Math.min(...all.map(({power}) => power)))
  const highest = Math.max(Math.ceil(Math.max(...all.map(({power}) => power))), lowest + 1)
  const x = (nines: number): number => tenths(left + (nines / mostNines) * width)
  const y = (power: number): number => tenths(top + ((highest - power) / (highest - lowest)) * height)

  const parts = [text(left, top - 10, results[0].workload, `font-size="14" font-weight="bold" fill="${INK}"`)]
  for (let power = lowest; power <= highest; power++) {
    parts.push(`<path d="M${left} ${y(power)}h${width}" stroke="${GRID}"/>`)
    parts.push(text(left - 8, y(power) + 4, formatNanoseconds(10 ** power), 'text-anchor="end"'))
  }
  for (let nines = 0; nines <= mostNines + 0.001; nines++) {
    parts.push(`<path d="M${x(nines)} ${top}v${height}" stroke="${GRID}"/>`)
    parts.push(text(x(nines), top + height + 17, PERCENTILE_MARKS[nines], 'text-anchor="middle" font-size="11"'))
  }
  for (const {backend, points} of curves) {
    const path = points.map(({nines, power}) => `${x(nines)},${y(power)}`).join(' ')
    parts.push(
      `<polyline points="${path}" fill="none" stroke="${colourOf(backend)}" stroke-width="2" stroke-linejoin="round"/>`,
    )
  }
  return parts
}

function text(x: number, y: number, content: string, attributes = ''): string {
  const escaped = printable(content).replace(/[<>&]/g, (mark) => `&#${mark.charCodeAt(0)};`)
  return `<text x="${x}" y="${tenths(y)}"${attributes && ' '}${attributes}>${escaped}</text>`
}

function tenths(number: number): number {
  return Math.round(number * 10) / 10
}
