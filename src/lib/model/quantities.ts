const BYTE_UNITS = ['B', 'KiB', 'MiB', 'GiB', 'TiB', 'PiB']

export function formatBytes(bytes: number): string {
  const power = bytes < 1024 ? 0 : Math.min(Math.floor(Math.log2(bytes) / 10), BYTE_UNITS.length - 1)
  return `${power === 0 ? Math.round(bytes) : (bytes / 1024 ** power).toFixed(1)} ${BYTE_UNITS[power]}`
}

/** With thousands separators. Intl would add several milliseconds to start-up. */
export function formatCount(count: number | bigint): string {
  return String(typeof count === 'number' ? Math.round(count) : count).replace(/\B(?=(\d{3})+$)/g, ',')
}

/** Such as `1 record` or `2,000 records`. */
export function plural(count: number, noun: string, nouns = `${noun}s`): string {
  return `${formatCount(count)} ${count === 1 ? noun : nouns}`
}

/** The first names, and how many were left out. */
export function someOf(names: readonly string[], most = 6): string {
  return names.slice(0, most).join(', ') + (names.length > most ? ` and ${formatCount(names.length - most)} more` : '')
}

/** The start of a text, with a mark if there is more. */
export function shortened(text: string, most: number): string {
  return text.length > most ? `${text.slice(0, most)}…` : text
}

export function sum<T>(items: Iterable<T>, amountOf: (item: T) => number): number {
  let total = 0
  for (const item of items) total += amountOf(item)
  return total
}

/** Three digits and a unit, such as `12.5 µs`. */
export function formatNanoseconds(nanoseconds: number): string {
  const power = Math.min(Math.floor(Math.log10(Math.max(Number(nanoseconds.toPrecision(3)), 1)) / 3), 3)
  return `${Number((nanoseconds / 1000 ** power).toPrecision(3))} ${['ns', 'µs', 'ms', 's'][power]}`
}
