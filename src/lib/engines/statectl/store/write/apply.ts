import {refused} from '../../../../model/errors.js'
import {tableName, type Kind, type TableId} from '../../../../model/table.js'
import {formatTime} from '../../../../bytes/times.js'
import type {EditOutcome, RecordEdit} from '../../../../model/transaction.js'
import type {State} from '../api.js'
import type {Windowed} from '../kinds/window.js'

/** Through the same stores that a program would use. */
export function applyEdit(state: State, table: TableId & {kind: Kind}, edit: RecordEdit): EditOutcome {
  const {store: name, application, partition} = table
  const options = {application, partition}
  const {key, value, timestamp = Date.now(), sessionStart = timestamp} = edit
  const stored = (isAccepted: boolean): EditOutcome => (isAccepted ? {timestamp} : tooLate(table, timestamp))
  switch (table.kind) {
    case 'key-value': {
      const store = state.keyValue(name, options)
      if (!value) return {found: store.delete(key)}
      store.put(key, value)
      return {}
    }
    case 'timestamped': {
      const store = state.timestamped(name, options)
      if (!value) return {found: store.delete(key)}
      store.put(key, value, timestamp)
      return {timestamp}
    }
    case 'versioned': {
      const store = state.versioned(name, options)
      const found = value ? undefined : store.get(key, timestamp) !== undefined
      const {accepted, validTo} = value ? store.put(key, value, timestamp) : store.delete(key, timestamp)
      // A mistyped key must not move stream time, and so expire the history of others.
      if (found === false) store.rollback()
      return {...stored(accepted), validTo: validTo ?? undefined, found}
    }
    case 'window': {
      const store = state.window(name, options)
      if (value) return stored(store.put(key, value, timestamp))
      const seq = edit.kept?.seq
      return {
        timestamp,
        found: seq === undefined ? store.delete(key, timestamp) : (store as Windowed).deleteOne(key, timestamp, seq),
      }
    }
    case 'session': {
      const store = state.session(name, options)
      const span = {start: sessionStart, end: timestamp}
      return value ? stored(store.put(key, value, span)) : {timestamp, found: store.delete(key, span)}
    }
  }
}

function tooLate(table: TableId, timestamp: number): never {
  throw refused(
    `${tableName(table)}: ${formatTime(timestamp)} is further behind the store's latest time than its retention allows`,
    'Nothing was written. Give a later --timestamp.',
  )
}
