import {damaged, unsupported} from '../../model/errors.js'
import {isJsonObject, type JsonObject} from '../../model/json.js'
import {staysInside} from '../../model/location.js'
import {parseJson} from '../../system/parse-json.js'

export const JOURNAL_FILE = 'journal.json'
export const JOURNAL_VERSION = 1

const STEPS = ['replace', 'revert', 'drop'] as const
const ITEM_STATES = ['exchanging', 'kept', 'reverting'] as const

/** What a run was doing: `publish`, `revertKept` or `dropKept`. */
export type Step = (typeof STEPS)[number]

export type JournalItem = {
  /** From the top of the tree, as are the paths in `withdraw`. */
  readonly target: string
  /** The directory beside the journal that holds this item's `new` and `old`. */
  readonly slot: string
  readonly state: (typeof ITEM_STATES)[number]
  readonly keepOld: boolean
  readonly withdraw: readonly string[]
  /** Stamps of the old data and of the new. */
  readonly oldStamp: string
  readonly newStamp: string
  /** While reverting, the stamp of the target as it then was. */
  readonly revertingFrom?: string
  readonly details?: JsonObject
}

/** `.statectl/<job>/journal.json`. Its format is described in docs/migrate.md. */
export type Journal = {
  readonly version: number
  readonly operation: string
  readonly subject: string
  /** Set from before a run's first change until after its last. */
  readonly unfinished: Step | null
  /** Listed only once built, synced and verified. */
  readonly items: readonly JournalItem[]
}

export function parseJournal(bytes: Buffer, file: string): Journal {
  let journal: unknown
  try {
    journal = parseJson(bytes.toString())
  } catch (error) {
    throw damaged(file, 'is not JSON', error)
  }
  if (isJsonObject(journal) && typeof journal.version === 'number' && journal.version > JOURNAL_VERSION) {
    throw unsupported(file, `journal version ${journal.version}`, 'Finish this work with the statectl that began it.')
  }
  if (!isJournal(journal)) throw damaged(file, 'is not a statectl journal')
  return journal
}

function isJournal(value: unknown): value is Journal {
  return (
    isJsonObject(value) &&
    value.version === JOURNAL_VERSION &&
    [value.operation, value.subject].every(isText) &&
    [null, ...STEPS].some((step) => step === value.unfinished) &&
    Array.isArray(value.items) &&
    value.items.every(isItem)
  )
}

function isItem(value: unknown): boolean {
  return (
    isJsonObject(value) &&
    Array.isArray(value.withdraw) &&
    [value.target, ...(value.withdraw as unknown[])].every((path) => isText(path) && staysInside(path)) &&
    isText(value.slot) &&
    /^[0-9a-f]{12}$/.test(value.slot) &&
    ITEM_STATES.some((state) => state === value.state) &&
    typeof value.keepOld === 'boolean' &&
    [value.oldStamp, value.newStamp, value.revertingFrom ?? ''].every(isText) &&
    (value.details === undefined || isJsonObject(value.details))
  )
}

function isText(value: unknown): value is string {
  return typeof value === 'string'
}
