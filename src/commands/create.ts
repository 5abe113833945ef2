import {Flags} from '@oclif/core'
import {PRESETS} from '../lib/model/settings.js'
import {KINDS} from '../lib/model/table.js'
import {createStore} from '../lib/operations/edit/create.js'
import {BaseCommand} from '../lib/ui/base-command.js'
import {durationFlag, kindFlag} from '../lib/ui/flags.js'
import {storeLocationArg} from '../lib/ui/store-flags.js'
import {creationView} from '../lib/ui/views/edits.js'

const expiry = {helpGroup: 'KEY-VALUE AND TIMESTAMPED'}
const timed = {helpGroup: 'VERSIONED, WINDOW AND SESSION'}

export default class Create extends BaseCommand<typeof Create> {
  static override summary = 'Create an empty store, for put, import or a Node program'
  static override description =
    'Makes the directory if it is missing. One directory holds any number of stores, all on one backend. ' +
    'With no TTL or retention, nothing expires.'
  static override examples = [
    'statectl create /tmp/statectl-example/created --store users',
    'statectl create /tmp/statectl-example/created --store prices --kind versioned --history-retention 7d',
    'statectl create /tmp/statectl-example/cache --store seen --backend mmap --ttl 1h --partitions 4',
  ]
  static override args = {location: storeLocationArg}
  static override flags = {
    store: Flags.string({summary: 'The name of the store', helpValue: 'NAME', required: true}),
    kind: kindFlag({summary: KINDS.join(', '), default: 'key-value'}),
    backend: Flags.string({summary: 'For a new location: sqlite (the default) or mmap', helpValue: 'NAME'}),
    partition: Flags.integer({summary: 'Make this one partition', helpValue: 'N', min: 0, exclusive: ['partitions']}),
    partitions: Flags.integer({summary: 'Make partitions 0 to N-1', helpValue: 'N', min: 1, max: 10_000}),
    ttl: durationFlag({summary: 'Entries expire this long after their last write', ...expiry}),
    'cleanup-interval': durationFlag({summary: 'How often an idle writer removes expired entries', ...expiry}),
    'max-entries': Flags.integer({summary: 'Evict the oldest writes beyond this many', helpValue: 'N', ...expiry}),
    preset: Flags.string({
      summary: `All three at once: ${Object.keys(PRESETS).join(', ')}`,
      helpValue: 'NAME',
      ...expiry,
    }),
    'history-retention': durationFlag({
      summary: 'How long old versions are kept, and late writes accepted',
      exclusive: ['retention'],
      ...timed,
    }),
    retention: durationFlag({summary: 'How long windows or sessions are kept', ...timed}),
    'window-size': durationFlag({summary: 'The length of each window', ...timed}),
    'retain-duplicates': Flags.boolean({summary: 'Keep every put to a window, not just the last', ...timed}),
  }

  protected async execute(): Promise<void> {
    const {flags} = this
    const creation = await createStore(
      this.args.location,
      {
        ...flags,
        defaultBackend: this.configFile.backend,
        partitions: flags.partitions ? [...Array(flags.partitions).keys()] : [flags.partition ?? null],
        settings: {
          ttl: flags.ttl,
          cleanupInterval: flags['cleanup-interval'],
          maxEntries: flags['max-entries'],
          retention: flags['history-retention'] ?? flags.retention,
          windowSize: flags['window-size'],
          retainDuplicates: flags['retain-duplicates'] || undefined,
        },
      },
      this.context,
    )
    await this.report(creation, creationView)
  }
}
