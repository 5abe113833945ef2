import type {DuckDBType, DuckDBValue, DuckDBValueConverter} from '@duckdb/node-api'
import {shortestFloat} from '../bytes/numbers.js'
import {jsonCodec} from '../codecs/basic.js'
import {type Json, RawJson, undecoded} from '../model/json.js'
import {duckdb} from './database.js'

/** Turns a value of DuckDB's into JSON, with every digit. */
export function cellConverter(): DuckDBValueConverter<Json> {
  const {DuckDBTypeId: Id, DuckDBBlobValue, JsonDuckDBValueConverter} = duckdb()
  const usual = JsonDuckDBValueConverter as DuckDBValueConverter<Json>
  const convert = (value: DuckDBValue, type: DuckDBType): Json => {
    if (typeof value === 'string') return type.alias === 'JSON' ? jsonCell(value) : value
    if (typeof value === 'number' && type.typeId === Id.FLOAT) return shortestFloat(value)
    if (typeof value !== 'object' || value === null) return value
    if (value instanceof DuckDBBlobValue) return undecoded(Buffer.from(value.bytes))
    if (type.typeId === Id.DECIMAL)
      return new RawJson(value.toString().replace(/^(-?)\./, (_, sign: string) => `${sign}0.`))
    return type.typeId === Id.INTERVAL ? value.toString() : usual(value, type, convert)
  }
  return convert
}

/** DuckDB also takes NaN and trailing commas for JSON. */
function jsonCell(text: string): Json {
  return jsonCodec.decode(Buffer.from(text)) ?? text
}
