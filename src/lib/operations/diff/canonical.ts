import {compareText} from '../../model/collections.js'
import {CommaList, isJsonObject, stringifyJson, type Json} from '../../model/json.js'
import {parsed} from '../../system/parse-json.js'

/** One spelling for equal values, whatever the order of their fields. */
export function canonical(json: Json): string {
  const value = parsed(json)
  const body = new CommaList()
  if (Array.isArray(value)) {
    for (const item of value as readonly Json[]) body.add(canonical(item))
    return body.within('[', '', ']')
  }
  if (!isJsonObject(value)) return stringifyJson(value)
  for (const name of Object.keys(value).sort(compareText)) {
    if (value[name] !== undefined) body.add(`${JSON.stringify(name)}:${canonical(value[name])}`)
  }
  return body.within('{', '', '}')
}
