import {storeName, type Table} from '../../model/table.js'
import {CodecChoice, type CodecSettings, type TableCodecs} from '../records/codec-choice.js'
import type {PinnedTables} from './reopening.js'

/** By table. Undefined for one that only the main thread may decode. */
export type CodecNames = readonly (string | undefined)[]

/** On the main thread. */
export async function codecNamesOf(tables: readonly Table[], choice: CodecChoice): Promise<CodecNames> {
  const names = []
  // A failure is thrown again wherever the codec is needed, if it is.
  for (const table of tables) names.push(await choice.of(table).then(nameOf, () => undefined))
  return names
}

/** A codec cannot cross to a worker, which chooses its own, from the same sample, and checks that it chose the same. */
export class PinnedCodecs {
  readonly choice: CodecChoice
  private readonly sameSamples = new Map<string, boolean>()

  constructor(
    private readonly pinned: PinnedTables,
    settings: CodecSettings,
    private readonly names: CodecNames,
  ) {
    this.choice = new CodecChoice(pinned.tables, settings)
  }

  async areAsPinned(index: number): Promise<boolean> {
    const table = this.pinned.tables[index]
    const name = nameOf(await this.choice.of(table))
    const store = storeName(table)
    if (!this.sameSamples.has(store)) this.sameSamples.set(store, await this.isStoreAsPinned(store))
    return name !== undefined && name === this.names[index] && this.sameSamples.get(store) === true
  }

  private async isStoreAsPinned(store: string): Promise<boolean> {
    for (const [index, table] of this.pinned.tables.entries())
      if (storeName(table) === store && !(await this.pinned.isAsPinned(index))) return false
    return true
  }
}

/** A user's own codec may keep state, or load what cannot run twice in a process. */
function nameOf({key, value}: TableCodecs): string | undefined {
  return key.family === 'custom' || value.family === 'custom' ? undefined : JSON.stringify([key.name, value.name])
}
