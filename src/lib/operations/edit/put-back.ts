import {hexCodec, stringCodec} from '../../codecs/basic.js'
import {bytesOf} from '../../codecs/schemas/schema.js'
import type {Codec} from '../../model/codec.js'
import {hasCode, messageOf, usage} from '../../model/errors.js'
import {isJsonObject, stringifyJson, type Json} from '../../model/json.js'
import type {Header, StateRecord} from '../../model/records.js'
import type {Table} from '../../model/table.js'
import type {CodecChoice, Side} from '../records/codec-choice.js'
import {badLine} from './listed.js'
import {isNamed, type Match} from './matching.js'
import {bytesLike} from './typed.js'

/** The record that a line shows. Throws BAD_INPUT where its bytes cannot be told. */
export async function recordToPut(
  {listed, line}: Match,
  file: string,
  tables: readonly Table[],
  choice: CodecChoice,
): Promise<{table: Table; record: StateRecord}> {
  const {partition, windowStart, seq, sessionStart, sessionEnd} = listed
  const table = tables.find((each) => isNamed(each, listed))!
  // At its old time a version would lie under the delete that ended it.
  const timestamp = table.kind === 'versioned' ? undefined : listed.timestamp
  const codecs = await choice.of(table)
  try {
    if (partition === undefined) throw usage('it names no partition')
    const [key, value] = [
      await bytesShownAs(listed.key, codecs.key, 'key'),
      await bytesShownAs(listed.value, codecs.value, 'value'),
    ]
    const headers = await headersIn(listed.headers, codecs.value.verbatim === 'hex' ? hexCodec : stringCodec)
    return {table, record: {key, value, timestamp, windowStart, seq, sessionStart, sessionEnd, headers}}
  } catch (error) {
    throw hasCode(error, 'USAGE') ? badLine(file, line, messageOf(error)) : error
  }
}

async function bytesShownAs(shown: Json | undefined, codec: Codec, side: Side): Promise<Buffer> {
  if (shown === undefined) throw usage(`it has no "${side}"`)
  const isBare = typeof shown === 'string' && codec.verbatim !== 'json'
  if (!isBare && codec.type.kind === 'string' && !bytesOf(shown)) throw usage(`its ${side} is not text`)
  return bytesOf(shown) ?? bytesLike(undefined, codec, side, isBare ? shown : stringifyJson(shown))
}

async function headersIn(shown: Json | undefined, codec: Codec): Promise<Header[] | undefined> {
  if (shown === undefined) return undefined
  const headers: Header[] = []
  for (const header of Array.isArray(shown) ? (shown as readonly Json[]) : [null]) {
    if (!isJsonObject(header) || typeof header.key !== 'string')
      throw usage('"headers" is not a list of keys and values')
    headers.push({
      key: header.key,
      value: header.value === null ? null : await bytesShownAs(header.value, codec, 'value'),
    })
  }
  return headers
}
