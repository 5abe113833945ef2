import {readFileSync} from 'node:fs'
import {join} from 'node:path'
import {expect, it} from 'vitest'
import {parseMetadata} from '../../src/lib/engines/flink/metadata/parse.js'
import {stringifyJson} from '../../src/lib/model/json.js'
import {verifyCheckpoints} from '../../src/lib/operations/checkpoints/verify.js'
import {fixture} from '../support/files.js'
import {fuzzBytes, fuzzFiles} from '../support/fuzz.js'
import {open, recordsOf} from '../support/records.js'
import {recordingContext} from '../support/tables.js'
import {answersOf, asLedger, parse, scanned, sorted, uidsOf} from './support.js'

const lastOf = (name: string) => answersOf(name).at(-1)
const TABLE_MAGIC = Buffer.from('f7cff485b741e288', 'hex')

/** The rows of a snapshot in a copy of its fixture's top directory. A recorded failure is thrown. */
async function rowsIn(copy: string, answer: ReturnType<typeof lastOf>) {
  const {rows, failures} = await scanned(join(copy, '..', answer.path), {uids: uidsOf(answer)})
  if (failures.length > 0) throw failures[0]
  return rows
}

const topOf = ({path}: {path: string}) => fixture('flink', path.split('/')[0])
const heldBy = (answer: {records: unknown[]}) => (rows: unknown[]) =>
  expect(asLedger(rows)).toEqual(sorted(answer.records))

it.each(['checkpoints', 'merged', 'unaligned', 'kafka'])('answers for a changed _metadata of %s', (name) => {
  const {path, id, operators} = lastOf(name)
  const read = (bytes: Buffer) => {
    const metadata = parseMetadata(bytes, '_metadata')
    return [metadata.checkpointId, metadata.operators.map((operator) => operator.id).sort()]
  }
  const expected = [BigInt(id), operators.map((operator: {id: string}) => operator.id).sort()]
  return fuzzBytes(readFileSync(fixture('flink', path, '_metadata')), 300, read, {expected})
})

// Of Flink's files, only those of RocksDB have checksums throughout.
it.each([
  ['types-heap', 20],
  ['types-rocksdb', 20],
  ['kryo', 20],
  ['sql', 20],
  ['kafka', 20],
  ['checkpoints', 8],
  ['merged', 8],
  ['unaligned', 8],
])('answers for changed files of %s', (name, rounds) => {
  const answer = lastOf(name)
  const read = async (copy: string) => {
    if (rounds > 8) await verifyCheckpoints(copy, {}, {deep: true}, recordingContext())
    return rowsIn(copy, answer)
  }
  return fuzzFiles(topOf(answer), rounds, read, {expected: heldBy(answer)})
})

it('reads a checkpoint with a changed SST as it was, or refuses it', () => {
  const [answer] = answersOf('checkpoints')
  const isUsedTable = (path: string) =>
    answer.files.some((file: string) => file.endsWith(path)) &&
    readFileSync(join(topOf(answer), path))
      .subarray(-8)
      .equals(TABLE_MAGIC)
  const demands = {expected: heldBy(answer), checksummed: true, include: isUsedTable}
  return fuzzFiles(topOf(answer), 15, (copy) => rowsIn(copy, answer), demands)
})

it('decodes a changed value of any type, or says that it does not fit', async () => {
  const answer = lastOf('types-heap')
  const {tables} = await open(fixture('flink', answer.path), {stores: ['values/*']})
  expect(tables).toHaveLength(10)
  for (const table of tables) {
    const [sample] = await recordsOf(table)
    const held = answer.records.filter(({operator, state}) => `${operator}/${state}` === table.store)
    const expected = (value: unknown) => expect(sorted(held.map(({value}) => value))).toContain(sorted([value])[0])
    const decode = (bytes: Buffer) => parse(stringifyJson(table.valueCodec!.decode(bytes)))
    if (sample?.value.length) await fuzzBytes(sample.value, 300, decode, {expected})
  }
})
