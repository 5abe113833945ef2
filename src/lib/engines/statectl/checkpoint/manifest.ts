import {createHash} from 'node:crypto'
import {damaged, unsupported} from '../../../model/errors.js'
import {stringifyJson, type Json} from '../../../model/json.js'
import {staysInside} from '../../../model/location.js'
import {KINDS, type Table, type TableDescription} from '../../../model/table.js'
import type {CheckpointOrigin} from '../../../model/writer.js'
import {JsonNode} from '../../../system/json-node.js'
import {parseObjectName} from './layout.js'

// docs/checkpoint-format.md describes each field.

const FORMAT_VERSION = 2
const FORMAT = 'statectl-checkpoint'
const OPENING = new RegExp(`^\\{"format":"${FORMAT}","version":(\\d{1,9}),(?:"sha256":"([0-9a-f]{64})","checkpoint":)?`)
const CLOSING = '}\n'
const ORDERS = ['key', 'stored', 'none'] as const

/** Content that is stored as one object. `bytes` is its size before compression. */
export interface Piece {
  readonly object: string
  readonly bytes: number
}

export interface Chunk extends Piece {
  readonly records: number
  /** Its least and greatest keys, in base64. */
  readonly firstKey: string
  readonly lastKey: string
}

/** A small file is held in `content`, as base64, and any other in `pieces`. */
export interface StoredFile {
  readonly path: string
  readonly content?: string
  readonly pieces?: readonly Piece[]
}

export interface StoredTable extends TableDescription {
  readonly order: Table['order']
  /** Absent where the table is held in its engine's own files. */
  readonly chunks?: readonly Chunk[]
  /** How many of its records are deletes that closed no version. */
  readonly deletes?: number
}

export interface Manifest extends CheckpointOrigin {
  readonly id: string
  readonly warnings: readonly string[]
  readonly tables: readonly StoredTable[]
  readonly files?: readonly StoredFile[]
  /** What the next checkpoint of a series needs to go on from this one. No reader needs it. */
  readonly growth?: {readonly series: string; readonly notes: Json}
}

export function piecesOf({files = [], tables}: Manifest): Piece[] {
  return [...files.flatMap(({pieces = []}) => pieces), ...tables.flatMap(({chunks = []}) => chunks)]
}

export function encodeManifest(manifest: Manifest): Buffer {
  const body = stringifyJson(manifest)
  // The lowest that will do, so that earlier releases can still read and prune the root.
  const version = manifest.tables.some(({deletes}) => deletes) ? 2 : 1
  return Buffer.from(
    `{"format":"${FORMAT}","version":${version},"sha256":"${digestOf(body)}","checkpoint":${body}${CLOSING}`,
  )
}

export function parseManifest(bytes: Buffer, id: string, address: string): Manifest {
  const [opening, version, digest] = OPENING.exec(bytes.toString('latin1', 0, 200)) ?? []
  if (opening === undefined) throw damaged(address, 'is not a checkpoint manifest')
  const body = bytes.subarray(opening.length, -CLOSING.length)
  if (Number(version) > FORMAT_VERSION) {
    throw unsupported(
      address,
      `checkpoint format version ${version}`,
      `This statectl reads up to version ${FORMAT_VERSION}. Upgrade it.`,
    )
  }
  const isClosed = bytes.toString('latin1', bytes.length - CLOSING.length) === CLOSING
  if (!/^[1-9]/.test(version) || !isClosed || digest !== digestOf(body)) {
    throw damaged(address, 'its content does not match its hash')
  }
  const manifest = parseBody(body, address)
  checkShape(manifest)
  if (manifest.field('id').text() !== id) throw damaged(address, 'is the manifest of another checkpoint')
  return manifest.value as unknown as Manifest
}

function digestOf(body: string | Buffer): string {
  return createHash('sha256').update(body).digest('hex')
}

/** Digits in hashes would send nearly every manifest through the slow parser that keeps long integers whole. */
function parseBody(body: Buffer, address: string): JsonNode {
  const text = body.toString()
  if (/:-?\d{16}/.test(text)) return JsonNode.parse(address, body)
  try {
    return new JsonNode(address, JSON.parse(text) as Json)
  } catch (error) {
    throw damaged(address, 'is not valid JSON', error)
  }
}

/** The hash proves only that the manifest is as it was written, not who wrote it. */
function checkShape(manifest: JsonNode): void {
  manifest.field('createdAt').count()
  manifest.field('isPartial').boolean()
  for (const name of ['engine', 'location']) manifest.field('source').field(name).text()
  manifest.field('source').optional('backend')?.text()
  for (const warning of manifest.field('warnings').items()) warning.text()
  for (const name of manifest.optional('leftOut')?.items() ?? []) name.text()
  manifest.optional('growth')?.field('series').text()
  checkOffsets(manifest.field('offsets'))
  for (const table of manifest.field('tables').items()) checkTable(table)
  if (manifest.has('files')) for (const file of manifest.field('files').items()) checkFile(file)
}

function checkFile(file: JsonNode): void {
  if (!staysInside(file.field('path').text())) throw file.field('path').mismatch('a path inside the checkpoint')
  if (file.has('content')) file.field('content').text()
  if (file.has('pieces') || !file.has('content')) file.field('pieces').items().forEach(checkPiece)
}

function checkTable(table: JsonNode): void {
  table.field('store').text()
  if (table.has('application')) table.field('application').text()
  if (table.field('partition').value !== null) table.field('partition').count()
  checkChoice(table.field('kind'), KINDS)
  checkChoice(table.field('order'), ORDERS)
  for (const name of ['offsets', 'position']) if (table.has(name)) checkOffsets(table.field(name))
  if (table.has('settings')) table.field('settings').object()
  if (table.has('streamTime')) table.field('streamTime').integer()
  for (const chunk of table.has('chunks') ? table.field('chunks').items() : []) {
    checkPiece(chunk)
    chunk.field('records').count()
    for (const name of ['firstKey', 'lastKey']) chunk.field(name).text()
  }
}

function checkPiece(piece: JsonNode): void {
  if (!parseObjectName(piece.field('object').text())) throw piece.field('object').mismatch('the name of an object')
  const bytes = piece.field('bytes').count()
  if (bytes === 0 || bytes >= 2 ** 32) throw piece.field('bytes').mismatch('the size of a piece')
}

function checkOffsets(offsets: JsonNode): void {
  for (const offset of offsets.items()) {
    offset.field('topic').text()
    offset.field('partition').integer()
    offset.field('offset').integer()
  }
}

function checkChoice(node: JsonNode, choices: readonly string[]): void {
  if (!choices.includes(node.text())) throw node.mismatch(`one of ${choices.join(', ')}`)
}
