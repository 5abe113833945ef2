import {readFileSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {expect, it} from 'vitest'
import {attempt} from '../../../src/lib/engines/flink/binary/input.js'
import {literalsOf, parseClassFile} from '../../../src/lib/engines/flink/classes/class-file.js'
import {ClassPath} from '../../../src/lib/engines/flink/classes/class-path.js'
import {collect} from '../../../src/lib/model/collections.js'
import {stringifyJson} from '../../../src/lib/model/json.js'
import {keyAt, valueAt} from '../../../src/lib/model/records.js'
import {scanTable} from '../../../src/lib/model/table.js'
import {openSnapshot} from '../../../src/lib/operations/open/open.js'
import {scratchDirectory} from '../../support/files.js'
import {fuzzBytes, fuzzFiles} from '../../support/fuzz.js'
import {recordingContext} from '../../support/tables.js'
import {scanned} from '../support.js'
import {asRecord, classFiles, JAR, KINDS, recordOf, zip} from './support.js'

it('survives changed class files', async () => {
  const read = (bytes: Buffer) => attempt(() => ({...parseClassFile(bytes), literals: literalsOf(bytes)}))
  await fuzzBytes((await classFiles())['shop/Kinds$Pair.class'], 600, read, {
    expected: expect.objectContaining({name: 'shop.Kinds$Pair', variables: ['A', 'B']}),
  })
})

it('survives changed jars', async () => {
  const [path, name] = [join(scratchDirectory(), 'job.jar'), 'shop/Kinds$Money.class']
  const read = async (bytes: Buffer) => {
    writeFileSync(path, bytes)
    const classes = await ClassPath.open([path])
    return [classes.find('shop.Kinds$Money')[0]?.fields.map((field) => field.name), [...classes.literals()]]
  }
  const jar = zip({'lib/inner.jar': zip({[name]: (await classFiles())[name]})}, true)
  await fuzzBytes(jar, 100, read, {expected: [['amount', 'currency'], ['EUR']]})
})

it.each(['kryo-2-scala', 'kryo-5'])('survives changed values of %s', async (cluster) => {
  const access = {jars: [JAR], stores: ['kinds/value', 'kinds/generics']}
  const {tables} = await openSnapshot(join(KINDS, cluster, 'canonical'), access, recordingContext())
  const record = readFileSync(join(KINDS, cluster, 'expected.ndjson'), 'utf8')
  for (const table of tables) {
    for (const batch of await collect(scanTable(table, {}))) {
      for (let index = 0; index < batch.count; index++) {
        const read = (bytes: Buffer) => stringifyJson(table.valueCodec!.decode(bytes) ?? 'misfit')
        expect(record).toContain(`"key":${stringifyJson(table.keyCodec!.decode(keyAt(batch, index)))}`)
        await fuzzBytes(valueAt(batch, index), 25, read, {expected: expect.not.stringMatching(/^"misfit"$|\$class/)})
      }
    }
  }
})

it('survives a changed heap checkpoint, in which it has to search', async () => {
  const directory = join(KINDS, 'kryo-5')
  const read = async (copy: string) =>
    asRecord((await scanned(copy, {stores: ['accounts/visits', 'accounts/holds']})).rows)
  await fuzzFiles(join(directory, 'heap'), 15, read, {
    expected: expect.arrayContaining(recordOf(directory, /^accounts\/visits/)),
  })
})
