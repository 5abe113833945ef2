import type {Context} from '../../model/context.js'
import {usage} from '../../model/errors.js'
import {tableName} from '../../model/table.js'
import type {Access} from '../open/access.js'
import {CodecChoice, type Side} from '../records/codec-choice.js'
import {editing, type Editing} from './editing.js'
import {checkTimeFlags, theOnly, type WriteRequest, type WriteResult} from './request.js'
import {typedBytes} from './typed.js'

export type {WriteRequest, WriteResult}

/** Puts or deletes one record, and commits it. The store's offsets stay as they are. */
export function writeRecord(
  address: string,
  access: Access,
  request: WriteRequest,
  context: Context,
): Promise<WriteResult> {
  return editing(address, access, request, context, async (held) => {
    if (!held.transaction.application) return writeOwn(address, held, request)
    const {mend} = await import('./mend.js')
    return held.look((snapshot) => mend(snapshot, access, held, request))
  })
}

async function writeOwn(address: string, held: Editing, request: WriteRequest): Promise<WriteResult> {
  if (request.headers?.length || request.dropHeaders) throw usage('Headers can be set only on a kafka:// location')
  const {table, ...typed} = await held.look(async ({tables}) => {
    const table = theOnly('table', tables, address)
    const codecs = await new CodecChoice(tables, request.codecs).of(table)
    const encode = (side: Side, text: string): Buffer => typedBytes(table, codecs, side, text, held.context)
    const value = request.value === undefined ? undefined : encode('value', request.value)
    return {table, key: encode('key', request.key), value}
  })
  const {timestamp, sessionStart, dryRun} = request
  if (timestamp !== undefined && typed.value && table.kind === 'key-value') {
    const hint = 'Leave out --timestamp, or use a timestamped store.'
    throw usage(`${tableName(table)} is a key-value store, which keeps no timestamps`, hint)
  }
  checkTimeFlags(table, request)
  const {application, store, partition} = table
  const outcome = held.transaction.apply(table, {timestamp, sessionStart, ...typed})
  return {application, store, partition, key: request.key, ...outcome, dryRun}
}
