import {Args, Flags} from '@oclif/core'
import {dryRunFlag, kindFlag, remoteFlags, s3Flags, selectionFlags, timeFlag} from './flags.js'
import {codecFlags} from './record-flags.js'

export const storeLocationArg = Args.string({
  required: true,
  description: 'The directory of a statectl store',
  ignoreStdin: true,
})

export const editedLocationArg = {
  ...storeLocationArg,
  description: 'The directory of a statectl store, or kafka://HOST:PORT/APPLICATION',
}

/** For `put` and `delete`. */
export const writeFlags = {
  timestamp: timeFlag({
    summary:
      "The record's time (default: now, or on kafka:// the one that it has), a window's start, or a session's end",
  }),
  'session-start': timeFlag({summary: "A session's start (default: its end)"}),
  'dry-run': dryRunFlag,
  yes: Flags.boolean({summary: 'Write to a changelog without asking'}),
  ...codecFlags,
  ...selectionFlags,
  kind: kindFlag({summary: 'The kind, where a changelog leaves it in doubt', helpGroup: 'SELECTION'}),
  ...remoteFlags,
  ...s3Flags,
}
