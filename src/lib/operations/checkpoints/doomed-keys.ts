import type {Codec} from '../../model/codec.js'
import type {Context} from '../../model/context.js'
import {hasCode, refused, type StatectlError, unless, usage} from '../../model/errors.js'
import {stringifyJson, undecoded} from '../../model/json.js'
import {shortened} from '../../model/quantities.js'
import {keyAt} from '../../model/records.js'
import type {Snapshot} from '../../model/snapshot.js'
import {scanTable, type Table} from '../../model/table.js'
import {canonical} from '../diff/canonical.js'
import {readKeyedLines} from '../edit/listed.js'
import {keyFilter} from '../records/key-filter.js'

export interface KeysToDelete {
  /** As typed. */
  readonly keys: readonly string[]
  /** NDJSON, or `-`. */
  readonly records?: string
  /** Stores were named, so a record's own store does not count. */
  readonly isNarrowed: boolean
}

export interface FoundKeys {
  /** By store. */
  readonly doomed: Map<string, Buffer[]>
  /** As they were given. */
  readonly missing: string[]
}

/** By the operator whose stores they are meant for, or '' for all. The spelling of each, by its canonical one. */
type Listed = Map<string, Map<string, string>>

/** Finds the bytes that each key has in each store. Refuses a store whose keys cannot all be read. */
export async function findKeys(
  {tables, structure = []}: Snapshot,
  wanted: KeysToDelete,
  context: Context,
): Promise<FoundKeys> {
  const longestFirst = structure.map(({name}) => name).sort((a, b) => b.length - a.length)
  const operatorOf = (store = ''): string | undefined => longestFirst.find((name) => store.startsWith(`${name}/`))
  const listed: Listed = new Map()
  if (wanted.records !== undefined) {
    await readKeyedLines(wanted.records, context.signal, ({store, key}) => {
      const operator = wanted.isNarrowed || store === undefined ? '' : (operatorOf(store) ?? store)
      listed.set(operator, (listed.get(operator) ?? new Map<string, string>()).set(canonical(key), stringifyJson(key)))
    })
    // As a failed scan leaves it. The copy would look mended.
    if (listed.size === 0) throw usage(`--records ${wanted.records} lists no record`, 'Nothing was written.')
  }
  const met = new Set<string>()
  const doomed = new Map<string, Buffer[]>()
  const progress = context.progress('Looking for the keys', 'records')
  for (const table of tables.filter(({scope}) => scope === 'keyed' || scope === 'timer')) {
    const found = new Map<string, Buffer>()
    const take = (key: Buffer, name: string): void =>
      void (met.add(name), found.set(key.toString('latin1'), Buffer.from(key)))
    const owners = ['', operatorOf(table.store)!].filter((operator) => listed.has(operator))
    try {
      if (table.state === 'failed') throw table.error
      for (const key of wanted.keys) await findTyped(table, key, (bytes) => take(bytes, key))
      for await (const batch of owners.length > 0 ? scanTable(table, {}) : []) {
        context.signal.throwIfAborted()
        for (let index = 0; index < batch.count; index++) {
          const key = keyAt(batch, index)
          const spelled = spell(key, table)
          for (const owner of owners) if (listed.get(owner)!.has(spelled)) take(key, `${owner}\0${spelled}`)
        }
        progress.advance(batch.count)
      }
    } catch (error) {
      throw hasCode(error, 'PARTIAL') ? unreadable(table, (error as StatectlError).message) : error
    }
    if (found.size > 0) doomed.set(table.store, [...found.values()])
  }
  progress.finish()
  const unlisted = [...listed].flatMap(([owner, keys]) =>
    [...keys].flatMap(([spelled, given]) => (met.has(`${owner}\0${spelled}`) ? [] : given)),
  )
  return {
    doomed,
    missing: [...wanted.keys.filter((key) => !met.has(key)), ...unlisted].map((key) => shortened(key, 200)),
  }
}

async function findTyped(table: Table, key: string, take: (bytes: Buffer) => void): Promise<void> {
  const filter = table.keyCodec && unless(['USAGE'], () => keyFilter({key}, table, table.keyCodec!))
  for await (const batch of scanTable(table, filter?.bounds ?? {}))
    for (let index = 0; index < batch.count; index++) if (filter?.matches(batch, index)) take(keyAt(batch, index))
  if (filter?.unread) throw unreadable(table, 'some of its keys cannot be decoded')
}

function spell(key: Buffer, table: Table): string {
  const codec: Codec | undefined = table.keyCodec
  if (codec?.isReadable?.(key) === false) throw unreadable(table, 'some of its keys cannot be decoded')
  const decoded = codec?.decode(key)
  return canonical(decoded === undefined ? undecoded(key) : decoded)
}

function unreadable({store}: Table, reason: string): StatectlError {
  return refused(
    `It cannot be told whether ${store} has the key: ${reason}`,
    "Give the job's jar with --jar, or name the stores to delete from with --store.",
  )
}
