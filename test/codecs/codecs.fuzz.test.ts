import {writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {it} from 'vitest'
import {CodecLibrary} from '../../src/lib/codecs/by-name.js'
import {stringifyJson} from '../../src/lib/model/json.js'
import {scratchDirectory} from '../support/files.js'
import {fuzzBytes} from '../support/fuzz.js'
import {codecNamed, inRegistryFrame, ORDER_SCHEMAS, parseWritten, plain, schemaText, startRegistry} from './support.js'

const written = parseWritten()

it('decodes or declines any bytes, and types or refuses any text', async () => {
  for (const {codec: name, hex, value} of written) {
    const codec = await codecNamed(name)
    const decode = (bytes: Buffer) => (codec.explain?.(bytes), plain(codec.decode(bytes)))
    await fuzzBytes(Buffer.from(hex, 'hex'), 60, decode, {expected: value})
    const typed = Buffer.from(typeof value === 'string' ? value : stringifyJson(value))
    await fuzzBytes(typed, 20, (text) => decode(codec.encode!(text.toString())), {expected: value})
  }
})

it('decodes or declines any frame', async () => {
  const codec = await new CodecLibrary((await startRegistry(ORDER_SCHEMAS)).url).named('registry')
  const samples = written.filter(({codec}) => /^(avro|protobuf)/.test(codec))
  await codec.prepare!(samples.map(inRegistryFrame))
  for (const sample of samples)
    await fuzzBytes(inRegistryFrame(sample), 40, (bytes) => plain(codec.decode(bytes)), {expected: sample.value})
})

it.each([
  ['order.avsc', 'avro:schema', written[0]],
  ['shop/item.proto', 'protobuf:schema#Item', {hex: '08032001', value: {count: 3, weight: 0, price: 0, gift: true}}],
])('loads or refuses any schema like %s', async (sample, name, {hex, value}) => {
  const directory = scratchDirectory()
  const decodeWith = async (schema: Buffer) => {
    writeFileSync(join(directory, 'schema'), schema)
    return plain((await new CodecLibrary().named(name, directory)).decode(Buffer.from(hex, 'hex')))
  }
  await fuzzBytes(Buffer.from(schemaText(sample)), 100, decodeWith, {expected: value})
})
