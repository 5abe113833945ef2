// Workloads whose old records are removed by the store's own retention, as part of each commit.

import type {Entry} from '../../engines/statectl/store/api.js'
import {eventWorkload, Recent, SPAN_MS} from './events.js'
import {expectEntries, expectPresence, expectValue} from './expect.js'
import {STORE_NAME} from './records.js'
import {step, type Stage, type Step, type Workload} from './workload.js'

const JOIN_INTERVAL_MS = 1000
const SESSION_GAP_MS = 1000
const MOST_LATENESS_MS = 1000
const LATE_SHARE = 0.1

export function intervalJoin({state, dataset, choose, random, time}: Stage): Workload {
  const sides = ['left', 'right'].map((name) => ({
    name,
    store: state.window(name, {retention: SPAN_MS}),
    times: new Recent<number[]>(),
  }))
  return eventWorkload(() => {
    const [own, other] = random() < 0.5 ? sides : sides.toReversed()
    const index = choose(dataset.count)
    const now = ++time.now
    const since = now - JOIN_INTERVAL_MS
    const inInterval = ({times}: typeof own): number[] => times.get(index)?.filter((at) => at >= since) ?? []
    const [key, value] = [dataset.key(index), dataset.value(index, now)]
    own.times.set(index, [...inInterval(own), now], now)
    return step({
      name: own.name,
      run(): Entry[] {
        own.store.put(key, value, now)
        return [...other.store.fetch(key, {since, until: now})]
      },
      check: (matches) =>
        expectEntries(
          matches,
          inInterval(other).map((at) => ({key, value: dataset.value(index, at)})),
        ),
    })
  })
}

export function session({state, dataset, choose, time}: Stage): Workload {
  const store = state.session(STORE_NAME, {retention: SPAN_MS})
  const lastEvents = new Recent<number>()
  return eventWorkload(() => {
    const index = choose(dataset.count)
    const now = ++time.now
    const [key, value] = [dataset.key(index), dataset.value(index, now)]
    const last = lastEvents.get(index) ?? -Infinity
    const expected = now - last <= SESSION_GAP_MS ? [{key, value: dataset.value(index, last)}] : []
    lastEvents.set(index, now, now)
    let neighbours: Entry[] = []
    const combine = (found: Entry[]): Buffer => {
      neighbours = found
      return value
    }
    return {
      name: expected.length > 0 ? 'merge' : 'open',
      run: () => store.merge(key, {start: now, end: now}, SESSION_GAP_MS, combine),
      check: () => expectEntries(neighbours, expected),
    }
  })
}

export function dedup({state, dataset, choose, time}: Stage): Workload {
  const store = state.keyValue(STORE_NAME, {ttl: SPAN_MS})
  const lastSeen = new Recent<number>()
  const nextEvent = (): {key: Buffer; value: Buffer; stored: Buffer | undefined} => {
    const index = choose(dataset.count)
    const now = ++time.now
    const last = lastSeen.get(index) ?? -Infinity
    lastSeen.set(index, now, now)
    const stored = now - last < SPAN_MS ? dataset.value(index, last) : undefined
    return {key: dataset.key(index), value: dataset.value(index, now), stored}
  }
  const lookUpAndPut = <Found>(
    lookUp: (key: Buffer) => Found,
    expect: (key: Buffer, found: Found, stored?: Buffer) => void,
  ): Step => {
    const {key, value, stored} = nextEvent()
    const run = (): Found => {
      const found = lookUp(key)
      store.put(key, value)
      return found
    }
    return step({name: stored ? 'duplicate' : 'new', run, check: (found) => expect(key, found, stored)})
  }
  const contains = (key: Buffer): boolean => store.contains(key)
  const expectContained = (key: Buffer, found: boolean, stored?: Buffer): void => expectPresence(key, found, !!stored)
  // The measured steps never look at a value, so those that read back do.
  const readingValues = eventWorkload(() => lookUpAndPut((key) => store.get(key), expectValue))
  return {...eventWorkload(() => lookUpAndPut(contains, expectContained)), readBack: () => readingValues.readBack()}
}

export function temporalJoin({state, dataset, choose, random, time}: Stage): Workload {
  const store = state.versioned(STORE_NAME, {historyRetention: SPAN_MS})
  const versionTimes = new Map<number, number[]>()
  time.now = MOST_LATENESS_MS
  const somewhatEarlier = (): number => time.now - 1 - Math.floor(random() * MOST_LATENESS_MS)

  const getAsOf = (index: number, key: Buffer): Step => {
    const asOf = somewhatEarlier()
    const at = versionTimes.get(index)?.findLast((written) => written <= asOf)
    const expected = at === undefined ? undefined : dataset.value(index, at)
    return step({
      name: 'as-of-get',
      run: () => store.get(key, asOf),
      check: (found) => expectValue(key, found?.value, expected),
    })
  }
  const put = (index: number, key: Buffer): Step => {
    const isLate = random() < LATE_SHARE
    const at = isLate ? somewhatEarlier() : time.now
    const times = [...(versionTimes.get(index) ?? []), at].sort((a, b) => a - b)
    const oldestNeeded = times.findLastIndex((written) => written < time.now - MOST_LATENESS_MS)
    versionTimes.set(index, times.slice(Math.max(oldestNeeded, 0)))
    const value = dataset.value(index, at)
    return {name: isLate ? 'late-put' : 'put', run: () => store.put(key, value, at)}
  }
  return eventWorkload(() => {
    const index = choose(dataset.count)
    time.now++
    return (random() < 0.5 ? getAsOf : put)(index, dataset.key(index))
  })
}
