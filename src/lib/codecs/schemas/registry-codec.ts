import type {Codec, Item} from '../../model/codec.js'
import {mapConcurrently} from '../../model/collections.js'
import {messageOf, StatectlError, tried} from '../../model/errors.js'
import {stringifyJson, undecoded, type Json} from '../../model/json.js'
import {shortened} from '../../model/quantities.js'
import {jsonCodec} from '../basic.js'
import {FRAME_BYTES, GUID_FRAME_BYTES, isLikelyFramed, schemaNameOf} from '../framing.js'
import {RegistryClient, type RegisteredSchema} from './registry-client.js'
import {bytesOf, Misfit, misfitOf, schemaCodec, type Reading, type Schema} from './schema.js'

const REQUESTS_AT_ONCE = 8
/** Bytes that only look framed name a new id in every record, and must not flood the registry. */
const MOST_UNKNOWN_IDS = 100
const MOST_REFERENCES = 1000

type SchemaId = number | string
/** Given where the schema's id ends, finds where the whole frame does, and the payload's schema. */
type Unframe = (bytes: Buffer, start: number) => {start: number; schema: Schema}

/** JSON Schema only describes a payload, which is JSON whatever it says. */
const JSON_PAYLOAD: Schema = {
  read(bytes) {
    const value = jsonCodec.decode(bytes)
    if (value === undefined) throw new Error('not JSON')
    return value
  },
  write: (value) => Buffer.from(stringifyJson(value)),
  isCanonical: false,
}

/** For the Avro schema "bytes", Confluent's serializer writes no length. */
const RAW_PAYLOAD: Schema = {
  read: undecoded,
  write(value) {
    const bytes = bytesOf(value)
    if (!bytes) throw new Error('it must be {"$hex":"…"}')
    return bytes
  },
  isCanonical: true,
}

export function registryCodec(url: string, auth?: string): Codec {
  return schemaCodec('registry', 'registry', new RegistryReading(new RegistryClient(url, auth)))
}

class RegistryReading implements Reading {
  /** By schema id: how to read it, or why it cannot be read. */
  private readonly schemas = new Map<SchemaId, Unframe | Misfit>()
  private unknownIds = 0

  constructor(private readonly client: RegistryClient) {}

  async prepare(items: Iterable<Buffer>): Promise<void> {
    const ids = new Set<SchemaId>()
    for (const bytes of items) {
      const id = schemaNameOf(bytes)
      if (id !== undefined && !this.schemas.has(id)) ids.add(id)
    }
    await mapConcurrently([...ids], REQUESTS_AT_ONCE, async (id) => {
      if (this.unknownIds < MOST_UNKNOWN_IDS) this.schemas.set(id, await this.load(id))
    })
  }

  /** As in Confluent's deserializers, a header comes before a frame in the bytes. */
  read(bytes: Buffer, frame?: Buffer): Json {
    try {
      const {start, schema} = this.unframe(frame ?? bytes)
      return schema.read(frame ? bytes : bytes.subarray(start))
    } catch (error) {
      if (frame && isLikelyFramed(bytes)) return this.read(bytes)
      throw misfitOf(error, `the bytes do not follow schema id ${schemaNameOf(frame ?? bytes)}`)
    }
  }

  /** A codec writes no header, so it cannot make the like of an item that needs one. */
  writerOf(item: Item | undefined): {frame: Buffer; schema: Schema} | undefined {
    return tried(() => {
      const found = item && (!item.frame || isLikelyFramed(item.bytes)) ? this.unframe(item.bytes) : undefined
      return found && {frame: item!.bytes.subarray(0, found.start), schema: found.schema}
    })
  }

  private unframe(bytes: Buffer): ReturnType<Unframe> {
    const id = schemaNameOf(bytes)
    if (id === undefined) throw new Misfit('no Confluent frame')
    const found =
      this.schemas.get(id) ?? new Misfit(`not looked up, after ${MOST_UNKNOWN_IDS} ids that the registry lacks`)
    if (found instanceof Misfit) throw found
    return found(bytes, typeof id === 'number' ? FRAME_BYTES : GUID_FRAME_BYTES)
  }

  private async load(id: SchemaId): Promise<Unframe | Misfit> {
    const registered = await this.client.byId(id)
    if (!registered) {
      this.unknownIds++
      return new Misfit(`schema id ${id} is not in the registry`)
    }
    try {
      return await this.compile(registered)
    } catch (error) {
      if (error instanceof StatectlError) throw error
      return new Misfit(`schema id ${id} cannot be used: ${shortened(messageOf(error), 200)}`)
    }
  }

  private async compile(registered: RegisteredSchema): Promise<Unframe> {
    const {schema: text} = registered
    const type = registered.schemaType ?? 'AVRO'
    const always =
      (schema: Schema): Unframe =>
      (_, start) => ({start, schema})
    if (type === 'JSON') return always(JSON_PAYLOAD)
    const references = await this.referencesOf(registered)
    if (type === 'PROTOBUF') return protobufUnframer(text, references)
    if (type !== 'AVRO') throw new Error(`its type is ${type}`)
    if (/^\s*("bytes"|\{\s*"type"\s*:\s*"bytes"\s*\})\s*$/.test(text)) return always(RAW_PAYLOAD)
    return always((await import('./avro.js')).avroSchema(text, [...new Set(references.values())]))
  }

  /** The text of all that a schema refers to, by name, each after what it refers to itself. */
  private async referencesOf(top: RegisteredSchema): Promise<Map<string, string>> {
    const texts = new Map<string, string>()
    const seen = new Set<string>()
    const visit = async ({references}: RegisteredSchema): Promise<void> => {
      for (const reference of references ?? []) {
        if (seen.has(reference.name)) continue
        if (seen.add(reference.name).size > MOST_REFERENCES)
          throw new Error(`it has over ${MOST_REFERENCES} references`)
        const found = await this.client.byReference(reference)
        if (!found) throw new Error(`version ${reference.version} of "${reference.subject}" is not in the registry`)
        await visit(found)
        texts.set(reference.name, found.schema)
      }
    }
    await visit(top)
    return texts
  }
}

async function protobufUnframer(text: string, references: ReadonlyMap<string, string>): Promise<Unframe> {
  const {messagesIn, parseProto, protobufSchema, readMessagePath} = await import('./protobuf.js')
  const outermost = parseProto(text, (name) => references.get(name))
  const byPath = new Map<string, Schema>()
  return (bytes, start) => {
    const {path, end} = readMessagePath(bytes, start)
    const schema =
      byPath.get(path.join()) ??
      protobufSchema(path.slice(1).reduce((type, index) => messagesIn(type)[index], outermost[path[0]]))
    byPath.set(path.join(), schema)
    return {start: end, schema}
  }
}
