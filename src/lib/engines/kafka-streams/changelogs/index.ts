import type {Engine} from '../../../model/engine.js'

declare module '../../../model/engine.js' {
  interface EngineSettings {
    readonly like?: readonly string[]
    readonly expired?: boolean
  }
}

/** An application's stores as its changelog topics have them. */
export const kafkaChangelogs: Engine = {
  name: 'kafka-changelog',
  advice: {damaged: "Check the store's kind: name its state directory with --like, or set --kind."},
  options: [
    {
      setting: 'like',
      flag: 'like',
      type: 'list',
      summary: "For kafka://, a state directory or backup that tells the stores' kinds; repeatable",
      helpValue: 'LOCATION',
    },
    {
      setting: 'expired',
      flag: 'expired',
      type: 'boolean',
      summary: "For kafka://, also the windows and sessions that are past their store's retention",
    },
  ],
  remote: {
    scheme: 'kafka',
    open: async (...what) => (await import('./snapshot.js')).openChangelogs(...what),
  },
}
