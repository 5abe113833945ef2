import {readFileSync} from 'node:fs'
import {describe, expect, it} from 'vitest'
import {readCdcEnumerator} from '../../src/lib/engines/flink/connectors/cdc-enumerator.js'
import {elementReaderFor} from '../../src/lib/engines/flink/connectors/elements.js'
import {enumeratorOf} from '../../src/lib/engines/flink/connectors/sources.js'
import {scalar} from '../../src/lib/engines/flink/types/model.js'
import {succeed} from '../support/cli.js'
import {fixture} from '../support/files.js'
import {CDC_UIDS, expectSinksAsRecorded, positionsOf, valuesOf} from './connector-answers.js'
import {parse} from './support.js'
import {block, bytes, i32, i64, list, u16, u8, utf} from './synthetic.js'

const at = (...path: string[]) => fixture('flink-connectors', ...path)
const recordedOf = (name: string) => parse(readFileSync(at('expected', `${name}.json`), 'utf8'))

it.each(['sinks', 'old-sinks'])('reads %s as the connectors do', (name) =>
  expectSinksAsRecorded(at(name), recordedOf(name)),
)

it('lists what the sinks of Flink 1 owe', async () => {
  const [recorded, positions] = [recordedOf('old-sinks'), await positionsOf(at('old-sinks'))]
  const all = (store: string, field: string) => recorded[store].flatMap((state: never) => state[field])
  expect(positions('old-kafka-out', 'pending-transaction')).toMatchObject(all('old-kafka-out/state', 'pending'))
  expect(positions('old-files-out', 'pending-file')).toMatchObject(all('old-files-out/bucket-states', 'pendingFiles'))
})

describe.each(['cdc', 'old-cdc'])('%s', (name) => {
  const {scanning, following} = recordedOf(name)

  it.each([scanning, following])('reads $checkpoint as the connectors do', async (recorded) => {
    const address = at(name, recorded.checkpoint)
    const positions = await positionsOf(address, CDC_UIDS)
    for (const uid of ['mysql', 'postgres']) {
      const {splits, status, remaining, assigned, finished} = recorded[uid]
      expect(await valuesOf(address, `${uid}/SourceReaderState`, CDC_UIDS)).toMatchObject(splits)
      const chunks = {waitingChunks: remaining, readingChunks: assigned - finished, finishedChunks: finished}
      expect(positions(uid, 'snapshot-progress')).toMatchObject([
        {connector: `${uid}-cdc`, table: 'shop.orders', status, ...chunks},
      ])
    }
    const offsets = await valuesOf(address, 'debezium/offset-states', CDC_UIDS)
    expect(offsets.map(({sourceOffset}) => sourceOffset)).toEqual(recorded.debezium)
  })

  it('gives positions in the terms of the servers', async () => {
    const {servers, checkpoint} = following
    const positions = await positionsOf(at(name, checkpoint), CDC_UIDS)
    // A source stands at the start of the last transaction that it read, and the server after its end.
    const gtids = servers.gtids.replace(/\d+$/, (last: string) => Number(last) - 1)
    const position = Number(following.mysql.splits[0].offset.pos)
    expect(position).toBeLessThan(servers.position)
    expect(positions('mysql', 'log-position')).toMatchObject([{file: servers.file, position, gtids, rowsToSkip: 1}])
    for (const uid of ['postgres', 'debezium']) {
      const [{lsn, txId}] = positions(uid, 'log-position')
      expect(txId).toBe(Number(servers.txId))
      const behind = parseInt(servers.lsn.slice(2), 16) - parseInt(lsn.slice(2), 16)
      expect([lsn.slice(0, 2), behind > 0 && behind < 1000]).toEqual(['0/', true])
    }
  })
})

it('shows positions whole, with no separators in their numbers', async () => {
  const {servers, mysql} = recordedOf('cdc').following
  const {stdout} = await succeed(['checkpoints', 'show', at('cdc')])
  const lines = `file +${servers.file}\nposition +${mysql.splits[0].offset.pos}\ngtids +${mysql.splits[0].offset.gtids}\n`
  expect(stdout).toMatch(new RegExp(`mysql: mysql-cdc, log position\n${lines}`))
})

describe('layouts that no fixture has, as the sources of the connectors give them', () => {
  const versioned = (version: number, ...parts: unknown[]) => bytes(i32(version), block(bytes(...parts)))
  const listed = (version: number, ...items: Buffer[]) => bytes(i32(version), list(items.map(block)))
  const little = (number: Buffer) => Buffer.from(number).reverse()
  const littleText = (text: string) => bytes(little(i32(text.length)), Buffer.from(text))
  const read = (name: string, element: Buffer) =>
    elementReaderFor({name, scope: 'operator', stateType: 'split', value: scalar('bytes')})!(block(element))
  const committed = (version: number, ...parts: unknown[]) =>
    read('streaming_committer_raw_states', versioned(version, i32(0xb91f252c), ...parts))?.findings
  const NO_BOUND = utf('aced000570')

  it('reads the committers of Flink 1.14 and 1.15', () => {
    const transaction = bytes(u16(3), i64(41), utf('tx-0-9'))
    const owed = {connector: 'kafka-sink', transactionalId: 'tx-0-9', producerId: 41, epoch: 3}
    expect(committed(1, listed(1, transaction))).toMatchObject([owed])
    const requests = listed(0, ...[0, 3].map((state) => bytes(versioned(1, transaction), i32(0), i32(state))))
    const checkpoint = bytes(i64(9), listed(0, bytes(requests, i32(2), i32(0), i32(0))))
    expect(committed(2, listed(0, checkpoint))).toMatchObject([{...owed, checkpointId: 9}])
  })

  it('lists the committable of an unknown sink, since it is owed all the same', () => {
    expect(committed(1, listed(7, Buffer.from('abc')))).toMatchObject([{kind: 'pending-commit', bytes: 3}])
  })

  it('reads pending files on S3 and GCS', () => {
    const parts = bytes(little(i32(1)), little(i32(1)), littleText('etag'))
    const s3 = [little(i32(0x98761432)), littleText('out/part-0'), littleText('upload'), parts]
    const uploads = [
      bytes(s3, little(i64(700)), littleText(''), little(i64(-1))),
      bytes(utf('bucket'), utf('out/part-1'), list([Buffer.alloc(16)])),
    ]
    const committables = uploads.map((upload) =>
      bytes(i32(0x1e765c80), u8(1), versioned(1, i32(0x2c853c89), versioned(1, upload)), u8(0)),
    )
    expect(committed(1, listed(1, ...committables))).toMatchObject([
      {path: 'out/part-0', bytes: 700, uploadId: 'upload', parts: 1},
      {path: 'gs://bucket/out/part-1', parts: 1},
    ])
  })

  it("reads a file split that lacks the file's size, and a sequence", () => {
    const text = (value?: string) => (value ? bytes(u8(1), u8(value.length + 1), Buffer.from(value)) : u8(0))
    const path = bytes(u8(1), text('hdfs'), text(), text('name'), i32(8020), text('/a'), text(), text())
    const split = versioned(1, utf('1'), path, i64(5), i64(90), list([utf('host')]), u8(1), i64(40), i64(2))
    expect(read('SourceReaderState', split)?.findings).toMatchObject([
      {path: 'hdfs://name:8020/a', offset: 5, length: 90, readOffset: 40, recordsAfterOffset: 2},
    ])
    const sequence = versioned(1, utf('1'), i64(7), i64(99))
    expect(read('SourceReaderState', sequence)?.value).toEqual({splitId: '1', next: 7, last: 99})
  })

  it('reads the first versions of Flink CDC, and the offsets of other databases', () => {
    const log = (version: number, offset: Buffer, ...rest: Buffer[]) =>
      read('SourceReaderState', versioned(version, i32(2), utf('log'), utf(''), u8(1), offset, u8(0), i64(0), rest))
    const json = (text: string) => block(Buffer.from(text))
    expect(log(1, bytes(utf('bin.2'), i64(4)))?.findings).toMatchObject([{file: 'bin.2', position: 4}])
    expect(log(4, json('{"file":"","pos":"0","kind":"EARLIEST"}'), i32(0))?.findings).toMatchObject([
      {startsAt: 'earliest', file: undefined, position: undefined},
    ])
    expect(log(3, json('{"scn":"77"}'), i32(0))?.findings).toMatchObject([{connector: 'cdc', offset: {scn: '77'}}])
    expect(log(5, json(`{"lsn":"${0x1a_0000_00f0}"}`), i32(0), u8(0))?.findings).toMatchObject([{lsn: '1A/F0'}])
    expect(log(7, json('{"lsn":"1"}'), i32(0), u8(0), u8(0))).toBeUndefined()

    const chunk = block(bytes(i32(1), utf('a.b'), utf('a.b:0'), utf('ROW<>'), NO_BOUND, NO_BOUND, u8(0), i32(0)))
    const data = bytes(i32(1), versioned(2, i32(2), i32(3), i32(0), list([chunk]), i64(0), u8(0), u8(0)))
    expect(enumeratorOf({kind: 'inline', data}, readCdcEnumerator)).toMatchObject([{table: 'a.b', waitingChunks: 1}])
  })
})
