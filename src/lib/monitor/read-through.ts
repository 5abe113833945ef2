import type {Context} from '../model/context.js'
import {survivable} from '../model/errors.js'
import type {Finding} from '../model/examine.js'
import {plural} from '../model/quantities.js'
import {shellWord, storeCommand} from '../model/shell.js'
import type {Snapshot} from '../model/snapshot.js'
import {estimateTable, scanTable, tableName} from '../model/table.js'
import {CodecChoice, type CodecSettings} from '../operations/records/codec-choice.js'
import {countUndecodable, hasSuspectMisfit} from '../operations/records/misfits.js'
import {RowDecoder} from '../operations/records/row-decoder.js'
import {failureOf} from './observe.js'
import type {TableSample} from './sample.js'

/** Reading checks every checksum on the way, and shows how much has been overwritten and what does not decode. */
export async function readThrough(
  {tables, location}: Snapshot,
  given: readonly TableSample[],
  settings: CodecSettings,
  context: Context,
): Promise<{samples: TableSample[]; findings: Finding[]}> {
  const progress = context.progress('Reading', 'records')
  const choice = new CodecChoice(tables, settings)
  const samples = [...given]
  const findings: Finding[] = []
  for (const [index, sample] of given.entries()) {
    if (sample.error) continue
    const table = tables[index]
    // A codec that cannot be had says nothing about the state.
    const codecs = await choice.of(table).catch((error) => context.warn(survivable(error).message))
    const decoder = codecs ? new RowDecoder(table, codecs) : undefined
    let [undecodable, isSuspect] = [0, false]
    try {
      for await (const batch of scanTable(table, {allVersions: true})) {
        progress.advance(batch.count)
        if (!decoder || Number.isNaN(undecodable)) continue
        const count = await countUndecodable(decoder, batch)
        undecodable += count
        isSuspect ||= count > 0 && hasSuspectMisfit(decoder, batch)
      }
      samples[index] = {...sample, ...(await estimateTable(table, true))}
    } catch (error) {
      samples[index] = {...sample, error: failureOf(survivable(error))}
    }
    if (decoder && isSuspect && undecodable > 0)
      findings.push(undecodableFinding(decoder, undecodable, location, settings))
  }
  progress.finish()
  return {samples, findings}
}

function undecodableFinding(
  {table, codecs}: RowDecoder,
  count: number,
  location: string,
  {key, value}: CodecSettings,
): Finding {
  const named = [...(key ? ['--key-codec', key] : []), ...(value ? ['--value-codec', value] : [])]
  const command = [storeCommand('scan', location, table), ...named.map(shellWord), '--undecodable'].join(' ')
  return {
    severity: 'warning',
    code: 'undecodable-records',
    where: tableName(table),
    message: `${plural(count, 'record')} did not decode, with keys as ${codecs.key.name} and values as ${codecs.value.name}.`,
    hint: `If those are the store's codecs, the application may fail on such a record. To list them: ${command}`,
  }
}
