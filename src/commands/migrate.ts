import {Flags} from '@oclif/core'
import {parseDuration} from '../lib/bytes/times.js'
import {migrate} from '../lib/operations/migrate/migrate.js'
import type {MigrateRequest} from '../lib/operations/migrate/request.js'
import {BaseCommand} from '../lib/ui/base-command.js'
import {brokerFlags, brokerOptions} from '../lib/ui/broker-flags.js'
import {accessFlags, dryRunFlag, durationFlag, locationArg, threadsFlag, timeFlag} from '../lib/ui/flags.js'
import {migrationView} from '../lib/ui/views/migration.js'

const FORWARD_FLAGS = ['versioned', 'to', 'backend']

export default class Migrate extends BaseCommand<typeof Migrate> {
  static override summary = 'Make a key-value store versioned with no replay, or copy state to another backend'
  static override description =
    'With --versioned, rewrites a store of a stopped Kafka Streams application, or a statectl store, as a versioned ' +
    'store (KIP-889) with the same offsets. Every partition is built and read back before any is replaced, and the old ' +
    'store is kept until --finish. If a run is cut short, run it again. With --bootstrap-server, --from-changelog ' +
    'brings back timestamps and history, and --update-topic makes the changelog keep that history.\n\n' +
    'With --to and --backend, copies anything that statectl can read into a statectl store.'
  static override examples = [
    'statectl migrate fixtures/kafka-streams/shop --store customers --versioned --history-retention 7d --dry-run',
    'statectl migrate fixtures/kafka-streams/shop --store customers --versioned --history-retention 7d --to /tmp/statectl-example/migrated',
    'statectl migrate /tmp/statectl-example/migrated --store stock --versioned --history-retention 1d --default-timestamp 0',
    'statectl migrate /tmp/statectl-example/migrated --store stock --rollback',
    'statectl migrate fixtures/kafka-streams/shop --to /tmp/statectl-example/shop-in-sqlite --backend sqlite',
  ]
  static override args = {location: locationArg}
  static override flags = {
    versioned: Flags.boolean({summary: 'Make the store versioned'}),
    'history-retention': durationFlag({
      summary: 'How long old versions are kept, such as 7d',
      dependsOn: ['versioned'],
    }),
    'default-timestamp': timeFlag({
      summary: 'The time for records that have none; 0 lets any later record supersede them',
      dependsOn: ['versioned'],
    }),
    unlogged: Flags.boolean({summary: 'The store has no changelog, so it needs no offset', dependsOn: ['versioned']}),
    'from-changelog': Flags.boolean({
      summary: 'Take true timestamps, and the history that it still has, from the changelog',
      dependsOn: ['versioned'],
      exclusive: ['unlogged', 'backend'],
    }),
    'segment-interval': Flags.custom<number | 'default'>({
      parse: async (text) => (text === 'default' ? text : parseDuration(text)),
    })({
      summary: 'The segment interval that the new code will use, or "default" if it gives none',
      helpValue: 'DURATION',
      dependsOn: ['from-changelog'],
    }),
    'update-topic': Flags.boolean({
      summary: "Raise the changelog's min.compaction.lag.ms to the history retention plus a day",
      dependsOn: ['versioned'],
      exclusive: ['unlogged', 'backend'],
    }),
    to: Flags.string({summary: 'Write a copy here, and leave the original as it is', helpValue: 'DEST'}),
    backend: Flags.string({
      summary: 'Make the copy a statectl store: sqlite or mmap',
      helpValue: 'NAME',
      dependsOn: ['to'],
    }),
    rollback: Flags.boolean({summary: 'Bring back the old store', exclusive: [...FORWARD_FLAGS, 'finish']}),
    force: Flags.boolean({summary: 'Roll back although the store has been used since', dependsOn: ['rollback']}),
    finish: Flags.boolean({summary: 'Drop the kept old store', exclusive: FORWARD_FLAGS}),
    'dry-run': dryRunFlag,
    threads: threadsFlag,
    ...brokerFlags,
    ...accessFlags,
  }

  protected override readonly cleansUp = true

  protected async execute(): Promise<void> {
    const {flags, configFile} = this
    const request: MigrateRequest = {
      ...flags,
      historyRetention: flags['history-retention'],
      defaultTimestamp: flags['default-timestamp'],
      fromChangelog: flags['from-changelog'],
      segmentInterval: flags['segment-interval'],
      updateTopic: flags['update-topic'],
      dryRun: flags['dry-run'],
      bootstrapServer: flags['bootstrap-server'],
      defaultBackend: configFile.backend,
      brokerFor: (flag) => brokerOptions(flags, configFile, flag),
    }
    await this.report(await migrate(this.args.location, this.access, request, this.context), migrationView)
  }
}
