import {isJsonObject, isNumber, stringifyJson, type Json, type JsonObject} from '../../model/json.js'
import {formatBytes, formatCount} from '../../model/quantities.js'
import {formatTime} from '../../bytes/times.js'
import {paint, printable} from '../terminal.js'
import {textTable} from '../text-table.js'

// An engine's facts are shown by their shape and the ends of their names, so that no view knows an engine.

/** The facts that fit on a line, by label. */
export function factFields(facts: JsonObject): Record<string, string | undefined> {
  const simple = Object.entries(facts).filter(([, value]) => !isRowList(value))
  return Object.fromEntries(simple.map(([name, value]) => [capitalise(words(name)), formatFact(name, value)]))
}

/** A titled table for each fact that is a list of objects. */
export function factTables(facts: JsonObject): string[] {
  return Object.entries(facts).flatMap(([name, rows]) => {
    if (!isRowList(rows)) return []
    const columns = [...new Set(rows.flatMap((row) => Object.keys(row)))].map((field) => ({
      title: words(field),
      cell: (row: JsonObject) => formatFact(field, row[field]),
      align: rows.some((row) => isNumber(row[field])) ? ('right' as const) : undefined,
    }))
    return `${paint('bold', printable(capitalise(words(name))))}\n${textTable(rows, columns)}`
  })
}

function formatFact(name: string, value: Json | undefined): string | undefined {
  if (value === undefined || value === null) return undefined
  if (typeof value === 'string') return value
  if (typeof value === 'boolean') return value ? 'yes' : 'no'
  if (isNumber(value)) {
    if (/bytes$/i.test(name)) return formatBytes(Number(value))
    if (/At$|^(timestamp|watermark)$|(Timestamp|Watermark)$/.test(name)) return formatTime(value)
    return /^id$|Id$/.test(name) || !Number.isInteger(Number(value)) ? String(value) : formatCount(value)
  }
  if (Array.isArray(value)) {
    const items = (value as readonly Json[]).map((item) => formatFact(name, (isJsonObject(item) && item.name) || item))
    return items.join(', ') || undefined
  }
  if (!isJsonObject(value)) return stringifyJson(value)
  const fields = Object.entries(value).map(([field, item]) => `${field}=${formatFact(field, item) ?? '-'}`)
  return fields.join(' ') || undefined
}

function isRowList(value: Json | undefined): value is readonly JsonObject[] {
  return Array.isArray(value) && value.length > 0 && value.every(isJsonObject)
}

export function words(name: string): string {
  return name.replace(/(?<=[a-z])(?=[A-Z])|_/g, ' ').toLowerCase()
}

function capitalise(text: string): string {
  return text.charAt(0).toUpperCase() + text.slice(1)
}
