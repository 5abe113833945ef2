import type {EngineOption} from '../../model/engine.js'

declare module '../../model/engine.js' {
  interface EngineSettings {
    readonly uids?: readonly string[]
    readonly jars?: readonly string[]
    readonly plans?: readonly string[]
    readonly byTime?: boolean
  }
}

export const FLINK_OPTIONS: readonly EngineOption[] = [
  {
    setting: 'uids',
    flag: 'uid',
    type: 'list',
    summary: 'An operator uid, to name what old checkpoints hold only as a hash; repeatable',
    helpValue: 'NAME',
  },
  {
    setting: 'jars',
    flag: 'jar',
    type: 'list',
    isPath: true,
    summary: "The job's jar, or a directory of classes or jars, to decode Kryo and find uids; repeatable",
    helpValue: 'PATH',
  },
  {
    setting: 'plans',
    flag: 'plan',
    type: 'list',
    isPath: true,
    summary: "A Flink SQL job's compiled plan or JSON plan, to name its columns; repeatable",
    helpValue: 'FILE',
  },
  {setting: 'byTime', flag: 'by-time', type: 'boolean', summary: 'Trust modification times to order unrelated jobs'},
]
