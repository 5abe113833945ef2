import {Flags} from '@oclif/core'
import type {NamePair} from '../model/change.js'
import {usage} from '../model/errors.js'
import {toInt64} from '../model/json.js'
import type {Offset} from '../model/table.js'

const MOST_KEY_GROUPS = 32768
/** Kafka's own markers. */
const NAMED_OFFSETS: Record<string, string | undefined> = {latest: '-1', earliest: '-2'}

export const repeatable = {multiple: true, multipleNonGreedy: true} as const

export const seenAsFlag = Flags.custom<string>({helpValue: 'URL'})

export const maxParallelismFlag = Flags.custom<number>({
  helpValue: 'N',
  async parse(text) {
    if (/^[1-9]\d*$/.test(text) && Number(text) <= MOST_KEY_GROUPS) return Number(text)
    throw usage(`"${text}" is not a number from 1 to ${MOST_KEY_GROUPS}`)
  },
})

export const renamesFlag = Flags.custom<NamePair>({
  async parse(text) {
    const [, from, to] = /^([^=]+)=(.+)$/s.exec(text) ?? []
    if (!from) throw usage(`"${text}" is not OLD=NEW`)
    return {from, to}
  },
})({
  ...repeatable,
  summary: "Change an operator's uid. Each side is a uid or an id; repeatable, and all apply at once",
  helpValue: 'OLD=NEW',
})

export const offsetsFlag = Flags.custom<Offset>({
  async parse(text) {
    const [, topic, partition, offset] = /^([\w.-]+):(\d{1,9}):(\d{1,18}|-[12]|earliest|latest)$/.exec(text) ?? []
    if (!topic) throw usage(`"${text}" is not TOPIC:PARTITION:OFFSET`)
    return {topic, partition: Number(partition), offset: toInt64(BigInt(NAMED_OFFSETS[offset] ?? offset))}
  },
})({
  ...repeatable,
  summary: 'The next offset that a Kafka source reads, or earliest or latest; repeatable',
  helpValue: 'TOPIC:PARTITION:OFFSET',
})
