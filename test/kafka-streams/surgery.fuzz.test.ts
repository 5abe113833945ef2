import {readFileSync} from 'node:fs'
import {expect, it} from 'vitest'
import {parseNotes} from '../../src/lib/engines/kafka-streams/live-backup/notes.js'
import {pairStores} from '../../src/lib/engines/kafka-streams/rename/pairing.js'
import {parseEntry} from '../../src/lib/engines/kafka-streams/rename/topic-journal.js'
import {parseTopology} from '../../src/lib/engines/kafka-streams/rename/topology.js'
import {JsonNode} from '../../src/lib/system/json-node.js'
import {filesBelow, fixture} from '../support/files.js'
import {fuzzBytes} from '../support/fuzz.js'

it('a topology', () => {
  const [before, after] = ['ledger.txt', 'ledger-renumbered.txt'].map((name) =>
    readFileSync(fixture('kafka-streams', 'topologies', name)),
  )
  const parse = (bytes: Buffer) => parseTopology({name: 'topology.txt', text: String(bytes)})
  return fuzzBytes(after, 60, (bytes) => pairStores(parse(before), parse(bytes)).pairs, {
    expected: (pairs) => expect(pairs).toHaveLength(7),
  })
})

it('the journal of a rename', async () => {
  for (const line of readFileSync(fixture('broker', 'rename-journal-1.ndjson'), 'utf8').trim().split('\n')) {
    const expected = {...JSON.parse(line), version: undefined}
    await fuzzBytes(Buffer.from(line), 60, (bytes) => parseEntry(bytes, 'entry'), {expected})
  }
})

it('the notes of a backup', () => {
  const manifests = ['checkpoints', 'format-1-changelog', 'manifests']
  const {notes} = JSON.parse(readFileSync(fixture(...manifests, filesBelow(fixture(...manifests))[1]), 'utf8'))
    .checkpoint.growth
  const read = (bytes: Buffer) => parseNotes(JsonNode.parse('notes', bytes).json(), 'notes')
  return fuzzBytes(Buffer.from(JSON.stringify(notes)), 200, read, {expected: {...notes, version: undefined}})
})
