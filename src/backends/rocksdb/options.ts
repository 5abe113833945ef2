import {numberedFiles, readWhole, type DatabaseFiles} from './files.js'

/** The settings that a database was last opened with. Values are bytes as Latin-1 text, with escapes undone. */
export class StoredOptions {
  private readonly sections = new Map<string, string>()

  /** Of its newest OPTIONS file. With no such file, every setting is undefined. */
  static async of(source: DatabaseFiles): Promise<StoredOptions> {
    const options = new StoredOptions()
    const newest = numberedFiles(source, /^OPTIONS-(\d+)$/).at(-1)
    const text = newest ? (await readWhole(newest.file)).data.toString('latin1') : ''
    for (const section of text.split(/^\[/m)) options.sections.set(unescape(section.split(/\]\r?\n/)[0]), section)
    return options
  }

  /** Of the RocksDB that wrote the file, such as `7.9.2`. */
  get release(): string | undefined {
    return this.setting('Version', 'rocksdb_version')
  }

  /** False when the release is not known. */
  isBefore(major: number, minor: number): boolean {
    const [ownMajor, ownMinor] = this.release?.split('.').map(Number) ?? [Infinity, 0]
    return (ownMajor - major || ownMinor - minor) < 0
  }

  ofDatabase(name: string): string | undefined {
    return this.setting('DBOptions', name)
  }

  ofFamily(family: string, name: string): string | undefined {
    return this.setting(`CFOptions "${Buffer.from(family).toString('latin1')}"`, name)
  }

  ofTables(family: string, name: string): string | undefined {
    return this.setting(`TableOptions/BlockBasedTable "${Buffer.from(family).toString('latin1')}"`, name)
  }

  private setting(section: string, name: string): string | undefined {
    const value = new RegExp(`^ *${name}=(.+)$`, 'm').exec(this.sections.get(section) ?? '')?.[1]
    return value === undefined || value === 'nullptr' ? undefined : unescape(value)
  }
}

function unescape(text: string): string {
  return text.replace(/\\(.)/g, (_, escaped: string) => ({n: '\n', r: '\r'})[escaped] ?? escaped)
}
