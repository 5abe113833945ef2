import {formatBytes, formatCount, plural} from '../../../model/quantities.js'
import type {Machine, Result, Settings} from '../../../bench/index.js'

export function formatRate(perSecond: number): string {
  return perSecond < 100 ? perSecond.toPrecision(3) : formatCount(Number(perSecond.toPrecision(3)))
}

export function formatPercent(percent: number): string {
  return `${percent.toFixed(Math.abs(percent) < 9.95 ? 1 : 0)}%`
}

export function distinct<Field extends 'backend' | 'workload'>(
  results: readonly Result[],
  field: Field,
): Result[Field][] {
  return [...new Set(results.map((result) => result[field]))]
}

export function machineText({cpu, cores, memoryBytes, platform, node}: Machine): string {
  return `${cpu}, ${plural(cores, 'core')}, ${formatBytes(memoryBytes)}, ${platform}, Node ${node}`
}

export function recordsText({keys, keySize, valueSize, source}: Settings): string {
  const sizes = `${plural(keys, 'key')} of ${formatBytes(keySize)}, values of ${formatBytes(valueSize)}`
  return source === undefined ? sizes : `${sizes} on average, from ${source}`
}

export function writesText({commitEvery, sync}: Settings): string {
  const often = commitEvery === 1 ? 'operation' : `${formatCount(commitEvery)} operations`
  return `committed every ${often}, ${sync ? 'synced' : 'not synced'} to disk`
}

/** Breaks at spaces. A word longer than `width` keeps a line to itself. */
export function wrapWords(text: string, width: number): string[] {
  const lines: string[] = []
  for (const word of text.split(' ')) {
    const last = lines.length - 1
    if (last >= 0 && lines[last].length + 1 + word.length <= width) lines[last] += ` ${word}`
    else lines.push(word)
  }
  return lines
}
