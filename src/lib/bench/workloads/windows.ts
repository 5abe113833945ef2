import type {Entry} from '../../engines/statectl/store/api.js'
import {eventWorkload, SPAN_MS} from './events.js'
import {expectEntries, expectValue} from './expect.js'
import {STORE_NAME} from './records.js'
import {step, type Stage, type Step, type Workload} from './workload.js'

/** One key's window. */
interface Pane {
  readonly index: number
  readonly key: Buffer
  readonly start: number
  /** How many it has had so far. */
  readonly events: number
}

export function tumblingWindow(stage: Stage): Workload {
  const store = stage.state.window(STORE_NAME, {windowSize: SPAN_MS})
  const getAnd = (name: string, {index, key, start, events}: Pane, write: () => void): Step =>
    step({
      name,
      run() {
        const found = store.get(key, start)
        write()
        return found
      },
      check: (found) => expectValue(key, found, events === 0 ? undefined : stage.dataset.value(index, events)),
    })
  return windows(
    stage,
    (pane) => {
      const value = stage.dataset.value(pane.index, pane.events + 1)
      return getAnd('event', pane, () => store.put(pane.key, value, pane.start))
    },
    (pane) => getAnd('close', pane, () => store.delete(pane.key, pane.start)),
  )
}

export function collectWindow(stage: Stage): Workload {
  const store = stage.state.window(STORE_NAME, {windowSize: SPAN_MS, retainDuplicates: true})
  return windows(
    stage,
    ({index, key, start, events}) => {
      const value = stage.dataset.value(index, events)
      return {name: 'event', run: () => store.put(key, value, start)}
    },
    ({index, key, start, events}) =>
      step({
        name: 'close',
        run(): Entry[] {
          const list = [...store.fetch(key, {since: start, until: start})]
          store.delete(key, start)
          return list
        },
        check: (list) =>
          expectEntries(
            list,
            Array.from({length: events}, (_, event) => ({key, value: stage.dataset.value(index, event)})),
          ),
      }),
  )
}

/** A window's events, and then a closing step for each key that had any. */
function windows(
  {dataset, choose, time}: Stage,
  onEvent: (pane: Pane) => Step,
  onClose: (pane: Pane) => Step,
): Workload {
  const eventsByIndex = new Map<number, number>()
  let closing: Pane[] = []
  return eventWorkload(() => {
    const due = closing.pop()
    if (due) return onClose(due)
    const start = time.now - (time.now % SPAN_MS)
    const paneOf = (index: number): Pane => ({
      index,
      key: dataset.key(index),
      start,
      events: eventsByIndex.get(index) ?? 0,
    })
    const pane = paneOf(choose(dataset.count))
    eventsByIndex.set(pane.index, pane.events + 1)
    if (++time.now % SPAN_MS === 0) {
      closing = Array.from(eventsByIndex.keys(), paneOf)
      eventsByIndex.clear()
    }
    return onEvent(pane)
  })
}
