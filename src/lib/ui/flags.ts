import {Args, Flags} from '@oclif/core'
import {parseShard, type Shard} from '../model/shard.js'
import {KINDS} from '../model/table.js'
import {parseDuration, parseTime} from '../bytes/times.js'
import {ENGINE_OPTIONS} from '../operations/open/access.js'
import {brokerFlags} from './broker-flags.js'

// A flag means the same on every command, so each shared one is declared here once.

export const durationFlag = Flags.custom<number>({helpValue: 'DURATION', parse: async (text) => parseDuration(text)})
export const timeFlag = Flags.custom<number>({helpValue: 'TIME', parse: async (text) => parseTime(text)})

export const locationArg = Args.string({
  required: true,
  description: 'Path, s3://bucket/prefix, ROOT@ID, or kafka://HOST:PORT/APPLICATION',
  ignoreStdin: true,
})

/** For a command with `strict = false`, which finds them all in `positionals`. */
export const locationsArg = {
  ...locationArg,
  description: 'One or more of: path, s3://bucket/prefix, ROOT@ID, kafka://HOST:PORT/APPLICATION',
}

export const dryRunFlag = Flags.boolean({summary: 'Show what would be done, and change nothing'})
export const shardFlag = Flags.custom<Shard>({parse: async (text) => parseShard(text)})({
  summary: 'Do only share I of N, counting from 0; the N shares together give the whole',
  helpValue: 'I/N',
})
/** Name it `threads`, and `BaseCommand` passes it on in the context. */
export const threadsFlag = Flags.integer({
  summary: 'Share a large input among this many threads; by default, as the cores and memory allow',
  helpValue: 'N',
  env: 'STATECTL_THREADS',
  min: 1,
  max: 256,
})
export const kindFlag = Flags.option({options: KINDS, helpValue: 'KIND'})

export const selectionFlags = {
  application: Flags.string({summary: 'Only this Kafka Streams application', helpValue: 'ID', helpGroup: 'SELECTION'}),
  store: Flags.string({
    summary: 'Only this store; repeatable, and * matches anything',
    helpValue: 'NAME',
    helpGroup: 'SELECTION',
    multiple: true,
    multipleNonGreedy: true,
  }),
  partition: Flags.integer({summary: 'Only this partition', helpValue: 'N', helpGroup: 'SELECTION', min: 0}),
}

export const s3Flags = {
  endpoint: Flags.string({summary: 'Address of an S3-compatible server', helpValue: 'URL', helpGroup: 'S3'}),
  region: Flags.string({summary: 'AWS region', helpValue: 'NAME', helpGroup: 'S3'}),
  profile: Flags.string({summary: 'AWS profile', helpValue: 'NAME', helpGroup: 'S3'}),
  'path-style': Flags.boolean({
    summary: 'Put the bucket in the path (the default with a custom endpoint)',
    helpGroup: 'S3',
    allowNo: true,
  }),
}

export const jobFlags = {
  job: Flags.string({summary: 'Only the checkpoints of this job', helpValue: 'ID', helpGroup: 'FLINK'}),
  ...engineFlags(false),
}

/** For kafka:// locations. */
export const remoteFlags = {'command-config': brokerFlags['command-config'], ...engineFlags(true)}

/** Only `BaseCommand.access` reads these, so no command's type need know them. */
function engineFlags(isRemote: boolean): object {
  const options = ENGINE_OPTIONS.filter((option) => option.isRemote === isRemote)
  return Object.fromEntries(options.map((option) => [option.flag, engineFlag(option)]))
}

function engineFlag({type, summary, helpValue, engine, isRemote}: (typeof ENGINE_OPTIONS)[number]): object {
  const help = {summary, helpGroup: isRemote ? 'BROKER' : engine.toUpperCase()}
  if (type === 'boolean') return Flags.boolean(help)
  if (type === 'string') return Flags.string({...help, helpValue})
  return Flags.string({...help, helpValue, multiple: true, multipleNonGreedy: true})
}

/** For every command that opens a location. `BaseCommand.access` gathers them. */
export const accessFlags = {
  ...selectionFlags,
  kind: kindFlag({summary: `The kind, where the files leave it in doubt: ${KINDS.join(', ')}`, helpGroup: 'SELECTION'}),
  ...s3Flags,
  ...jobFlags,
  ...remoteFlags,
}
