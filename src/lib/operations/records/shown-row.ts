import {containedText} from '../../bytes/contained-text.js'
import type {Json} from '../../model/json.js'
import {withNames} from '../../model/naming.js'
import type {RecordBatch} from '../../model/records.js'
import type {Side} from './codec-choice.js'
import type {Row, RowDecoder} from './row-decoder.js'

/** A row for people and not for programs: with its store's label, its columns' names, and unknown bytes marked as such. */
export function shownRow(decoder: RowDecoder, batch: RecordBatch, index: number): Row {
  const {table, codecs} = decoder
  const row = decoder.row(batch, index)
  const shown = (side: Side): Json => {
    const isUnknown = codecs.guessed.includes(side) && codecs[side].verbatim === 'hex'
    const value = row[side]
    if (!isUnknown || typeof value !== 'string') return withNames(value, table.naming?.[side])
    return containedText(value) === undefined ? value : {$hex: value}
  }
  const mapKey = row.mapKey === undefined ? undefined : withNames(row.mapKey, table.naming?.mapKey)
  return {...row, label: table.label, key: shown('key'), value: shown('value'), mapKey}
}
