export const DAY = 86_400_000

/** ISO 8601 with no zone, for a time that a Date can hold. `digits` is as for `fractionText`. */
export function dateTimeText(milliseconds: number, nanosOfMillisecond = 0, digits?: number): string {
  const date = new Date(milliseconds)
  return date.toISOString().slice(0, -5) + fractionText(date.getUTCMilliseconds() * 1e6 + nanosOfMillisecond, digits)
}

/** A second's fraction with its point: of so many digits, or else of as few threes of them as it needs. */
export function fractionText(nanos: number, digits?: number): string {
  if (nanos === 0) return ''
  const all = padded(nanos, 9)
  return `.${digits ? all.slice(0, digits) : all.replace(/(000)+$/, '')}`
}

export function padded(value: number, digits: number): string {
  return `${value < 0 ? '-' : ''}${String(Math.abs(value)).padStart(digits, '0')}`
}
