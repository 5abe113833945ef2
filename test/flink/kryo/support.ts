import {readFileSync, writeFileSync} from 'node:fs'
import {join} from 'node:path'
import {deflateRawSync} from 'node:zlib'
import {listClasses} from '../../../src/lib/engines/flink/classes/archives.js'
import {fixture, scratchDirectory} from '../../support/files.js'
import {parse, sorted} from '../support.js'

type Row = ReturnType<typeof parse>

export const KINDS = fixture('flink', 'kryo-kinds')
export const JAR = join(KINDS, 'job.jar')

/** What the job says that it stored, in the states that `pattern` matches. */
export function recordOf(directory: string, pattern = /./) {
  const rows = readFileSync(join(directory, 'expected.ndjson'), 'utf8').trim().split('\n').map(parse)
  return sorted(rows.filter(({operator, state}) => pattern.test(`${operator}/${state}`)))
}

/** Our rows in the terms of that record, which has only the class of what a custom serializer wrote. */
export function asRecord(rows: Row[]) {
  const plain = (value: Row): Row => {
    if (Array.isArray(value)) return value.map(plain)
    if (value?.$class) return {$class: value.$class}
    return value?.detailMessage ? {thrown: value.detailMessage} : value
  }
  return sorted(
    rows
      .filter(({scope}) => scope !== 'operator')
      .map(({store, scope, key, mapKey, value, timestamp}) => {
        const [operator, state] = store.split(/\/(.*)/)
        return scope === 'timer'
          ? {operator, state, key, timestamp}
          : {operator, state, key, mapKey, value: plain(value)}
      }),
  )
}

/** The class files of the job's jar by path, each under `prefix`. */
export async function classFiles(prefix = ''): Promise<Record<string, Buffer>> {
  return Object.fromEntries((await listClasses(JAR)).map((entry) => [prefix + entry.path, entry.read()]))
}

/** As another version of the job would have them: Money's fields sort the other way round. */
export async function otherVersion(prefix = '') {
  const files = await classFiles(prefix)
  const money = files[`${prefix}shop/Kinds$Money.class`]
  money.write('wealth', money.indexOf('amount'))
  return files
}

/** Without checksums, which nothing here reads. */
export function zip(files: Record<string, Buffer>, isStored = false) {
  const [entries, directory]: Buffer[][] = [[], []]
  let offset = 0
  for (const [path, content] of Object.entries(files)) {
    const [name, data] = [Buffer.from(path), isStored ? content : deflateRawSync(content)]
    const common = Buffer.alloc(26)
    common.writeUInt16LE(isStored ? 0 : 8, 4)
    common.writeUInt32LE(data.length, 14)
    common.writeUInt32LE(content.length, 18)
    common.writeUInt16LE(name.length, 22)
    const place = Buffer.alloc(14)
    place.writeUInt32LE(offset, 10)
    entries.push(Buffer.from('PK\x03\x04'), common, name, data)
    directory.push(Buffer.from('PK\x01\x02\0\0'), common, place, name)
    offset += 30 + name.length + data.length
  }
  const end = Buffer.alloc(22)
  end.write('PK\x05\x06')
  for (const at of [8, 10]) end.writeUInt16LE(directory.length / 4, at)
  end.writeUInt32LE(Buffer.concat(directory).length, 12)
  end.writeUInt32LE(offset, 16)
  return Buffer.concat([...entries, ...directory, end])
}

export function jarOf(files: Record<string, Buffer>, isStored = false) {
  const path = join(scratchDirectory(), 'app.jar')
  writeFileSync(path, zip(files, isStored))
  return path
}
