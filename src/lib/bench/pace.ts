import type {Clock} from './clock.js'

/** Decides when an operation starts, and from when its latency counts. */
export interface Pace {
  /** Waits for the next operation's turn. Returns the time from which its latency counts. */
  begin(): number
  /** Returns how much of the run's time the operation took up, which throughput is counted against. */
  end(begunAt: number, endedAt: number): number
}

/** Each operation starts as soon as the one before is checked. */
export function flatOut(clock: Clock): Pace {
  return {begin: clock.now, end: (begunAt, endedAt) => endedAt - begunAt}
}

/**
 * Operations fall due at even intervals, and latency counts from then, so a stall is charged to all that it held up.
 * Time spent making and checking operations is not the backend's doing: it moves the schedule, and adds no backlog.
 */
export function fixedRate(clock: Clock, perSecond: number): Pace {
  const interval = 1e9 / perSecond
  let due = -Infinity
  let backlog = 0
  return {
    begin() {
      const now = clock.now()
      due = backlog > 0 ? now - backlog : Math.max(due + interval, now)
      clock.waitUntil(due)
      return due
    },
    end(begunAt, endedAt) {
      const before = backlog
      backlog = Math.max(endedAt - begunAt - interval, 0)
      return interval + backlog - before
    },
  }
}
