import {parseTyped} from '../../codecs/serdes.js'
import type {Codec} from '../../model/codec.js'
import {isJsonObject, stringifyJson, type Json} from '../../model/json.js'

// A format's key may be a row of fields, as every SQL key is. It is then also typed as its first field alone.

/** The fields of a key that is a row, whether they are shown by position or by name. */
export function fieldsOf(key: Json, {family, fieldNames}: Codec): readonly Json[] | undefined {
  if (fieldNames && isJsonObject(key) && fieldNames[0] in key) {
    const given = Object.keys(key).length
    const leading = fieldNames.slice(0, given)
    return leading.length === given && leading.every((name) => name in key)
      ? leading.map((name) => key[name] ?? null)
      : undefined
  }
  return (family === 'format' || family === 'stored') && Array.isArray(key) ? (key as readonly Json[]) : undefined
}

/** A key that was typed with its fields' names, as it is typed without. */
export function byPosition(text: string | undefined, codec: Codec): string | undefined {
  const fields = text?.startsWith('{') ? fieldsOf(parseTyped(text), codec) : undefined
  return fields ? stringifyJson(fields) : text
}

/** Whether a row starts with the fields that were typed. The last of those, or bare text, may be the start of a field. */
export function startsWithFields(prefix: string): (fields: readonly Json[]) => boolean {
  const typed = parseTyped(prefix)
  const wanted = Array.isArray(typed) ? (typed as readonly Json[]) : undefined
  const fits = (field: Json | undefined, item: Json, isLast: boolean): boolean =>
    isLast && typeof item === 'string' && typeof field === 'string'
      ? field.startsWith(item)
      : field !== undefined && stringifyJson(field) === stringifyJson(item)
  return (fields) =>
    (fields.length > 0 && (typeof fields[0] === 'string' ? fields[0] : stringifyJson(fields[0])).startsWith(prefix)) ||
    (wanted?.every((item, index) => fits(fields[index], item, index === wanted.length - 1)) ?? false)
}
