import type {Browser, Sample} from '../../monitor/index.js'
import type {Trends} from './trends.js'

/** A printable character, or the name of a special key. */
export type Key =
  'up' | 'down' | 'pageUp' | 'pageDown' | 'home' | 'end' | 'enter' | 'escape' | 'backspace' | (string & {})

export interface Size {
  readonly width: number
  readonly height: number
}

/** One level of `watch`. It holds its own state and knows nothing of React. */
export interface Screen {
  /** Its part of the trail in the top line. */
  readonly title: string
  /** The bottom line. */
  footer(): string
  /** At most `size.height` lines, safe to show. */
  lines(size: Size): string[]
  /** False leaves the key to the keys that work everywhere. */
  press(key: Key): boolean
  /** Called when it is left, to stop what it was loading. */
  leave?(): void
}

/** What a screen may ask of the program around it. */
export interface Host {
  readonly browser: Browser
  readonly trends: Trends
  readonly sample: Sample | undefined
  open(screen: Screen): void
  redraw(): void
}

/** Where a cursor goes on a key that moves it, or undefined for any other key. */
export function moved(key: Key, position: number, last: number, page: number): number | undefined {
  const steps = new Map<Key, number>([
    ['up', -1],
    ['k', -1],
    ['down', 1],
    ['j', 1],
    ['pageUp', -page],
    ['pageDown', page],
    [' ', page],
    ['home', -Infinity],
    ['g', -Infinity],
    ['end', Infinity],
    ['G', Infinity],
  ])
  const step = steps.get(key)
  return step === undefined ? undefined : Math.max(Math.min(position + step, last), 0)
}
