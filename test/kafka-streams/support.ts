import {mkdirSync, writeFileSync} from 'node:fs'
import {dirname, join} from 'node:path'
import {writeDatabase} from '../rocksdb/write-database.js'
import {toBatches} from '../../src/lib/model/batch-builder.js'
import type {StateRecord} from '../../src/lib/model/records.js'
import {scratchDirectory} from '../support/files.js'

type Part = Buffer | string
type Rows = (readonly [Part, Part])[]

export const bytes = (...parts: Part[]) => Buffer.concat(parts.map((part) => Buffer.from(part)))

export function i64(value: number) {
  const data = Buffer.alloc(8)
  data.writeBigInt64BE(BigInt(value))
  return data
}

export const i32 = (value: number) => i64(value).subarray(4)

export function checkpoint(...lines: string[]) {
  return ['0', lines.length, ...lines, ''].join('\n')
}

/** A `state.dir` from paths: text is a file, null an empty directory, and rows by column family a database. */
export async function stateOf(tree: Record<string, string | null | Record<string, Rows>>) {
  const top = scratchDirectory()
  for (const [name, content] of Object.entries(tree)) {
    const path = join(top, name)
    mkdirSync(content === null ? path : dirname(path), {recursive: true})
    if (typeof content === 'string') writeFileSync(path, content)
    else if (content)
      await writeDatabase(path, new Map(Object.entries(content).map(([family, rows]) => [family, batchesOf(rows)])))
  }
  return top
}

function batchesOf(rows: Rows) {
  const records = rows.map(([key, value]) => ({key: bytes(key), value: bytes(value)}))
  return toBatches(records.sort((a, b) => a.key.compare(b.key)))
}

export function asText(records: StateRecord[]) {
  return records.map(({key, value, ...rest}) => ({key: String(key), value: String(value), ...rest}))
}
