import {plural} from '../../model/quantities.js'
import {tableName} from '../../model/table.js'
import {formatTime} from '../../bytes/times.js'
import type {Creation} from '../../operations/edit/create.js'
import type {WriteResult} from '../../operations/edit/write.js'
import {printable} from '../terminal.js'

export function creationView({location, backend, store, kind, tables}: Creation): string {
  const made = tables.filter(({created}) => created)
  if (made.length === 0) return printable(`${location} already has the ${kind} store ${store}.`)
  const what =
    made.length === 1
      ? tableName({store, partition: made[0].partition})
      : `${store} with ${plural(made.length, 'partition')}`
  return printable(`Created the ${kind} store ${what} in ${location} (${backend}).`)
}

export function writeView(result: WriteResult): string {
  const {key, timestamp, validTo, found} = result
  if (found === false) return ''
  const what = found ? `Deleted "${key}" from` : `Put "${key}" in`
  const when = timestamp === undefined ? '' : ` at ${formatTime(timestamp)}`
  const until = validTo === undefined ? '' : `; a later write supersedes it at ${formatTime(validTo)}`
  return printable(`${what} ${tableName(result)}${when}${until}.`)
}
