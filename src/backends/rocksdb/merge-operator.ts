import {unsupported} from '../../lib/model/errors.js'
import type {DatabaseFiles} from './files.js'
import {loadTable, type LiveTable} from './live-table.js'
import {StoredOptions} from './options.js'

const STRING_APPEND = /^StringAppend(TEST)?Operator$/
// The delimiter is not quoted, and may itself hold braces and semicolons.
const WITH_DELIMITER = /^\{(?:id=\w+;delimiter=(.*);|delimiter=(.*);id=\w+;?)\}$/s

/** What joins a family's merge operands. Refuses any operator but string append, and never guesses its delimiter. */
export async function findDelimiter(
  source: DatabaseFiles,
  family: string,
  tables: readonly LiveTable[],
): Promise<Buffer> {
  const refuse = (what: string, hint: string): Error =>
    unsupported(source.address, `${what} (column family ${family})`, hint)
  const options = await StoredOptions.of(source)
  const setting = options.ofFamily(family, 'merge_operator')
  let name = setting && (/\bid=([^;}]+)/.exec(setting)?.[1] ?? setting)
  for (const table of tables) name ??= (await loadTable(table)).properties.mergeOperator
  if (name === undefined || !STRING_APPEND.test(name)) {
    const operator = name === undefined ? 'a merge operator that its files do not name' : `the merge operator ${name}`
    throw refuse(operator, 'statectl applies only string append.')
  }
  const match = WITH_DELIMITER.exec(setting ?? '')
  // An empty setting is left out of the file, which looks the same as in releases that record none.
  const isEmpty = setting === name && options.release !== undefined && !options.isBefore(7, 0)
  const delimiter = match?.[1] ?? match?.[2] ?? source.delimiter ?? (isEmpty ? '' : undefined)
  if (delimiter !== undefined) return Buffer.from(delimiter, 'latin1')
  throw refuse(
    'string append with a delimiter that no OPTIONS file records',
    `If you know it, put it in the OPTIONS file of a copy: merge_operator={id=${name};delimiter=,;}`,
  )
}
