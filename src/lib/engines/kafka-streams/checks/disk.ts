import type {Finding} from '../../../model/examine.js'
import type {Location} from '../../../model/location.js'
import {formatBytes, plural, someOf, sum} from '../../../model/quantities.js'
import {shellWord} from '../../../model/shell.js'
import {surveyDisk, type Purpose, type SizedFile} from '../disk-usage.js'
import type {Layout} from '../layout.js'

const NAMED_FILES = 5
const USUAL_LOG_BYTES = 256 << 10

/** Files that take room and are no state, if they come to `leastBytes`. */
export function foreignFiles(location: Location, layout: Layout, leastBytes: number): Finding[] {
  if (location.localPath === undefined) return []
  const files: Record<Purpose, SizedFile[]> = {state: [], 'text-log': [], work: [], foreign: []}
  const allocated = surveyDisk(location, layout, (file) => files[file.purpose].push(file))!
  const bytesOf = (purpose: Purpose): number => sum(files[purpose], ({bytes}) => bytes)
  const parts = {
    state: bytesOf('state'),
    "RocksDB's text logs": bytesOf('text-log'),
    'in .statectl': bytesOf('work'),
    'other files': bytesOf('foreign'),
  }
  const slack = allocated - sum(Object.values(parts), (bytes) => bytes)
  const listed = Object.entries({...parts, 'reserved or lost to whole blocks': slack})
    .filter(([, bytes]) => bytes > 0)
    .map(([name, bytes]) => `${formatBytes(bytes)} ${name}`)
  const account = `${slack < 0 ? 'Some files are sparse or shared, so du says only' : 'du says'} ${formatBytes(allocated)}: ${listed.join(', ')}.`
  const where = location.toString()
  const finding = (purpose: Purpose, code: string, what: string, hint: string): Finding[] => {
    if (bytesOf(purpose) === 0 || bytesOf(purpose) < leastBytes) return []
    const largest = files[purpose]
      .sort((a, b) => b.bytes - a.bytes)
      .map(({path, bytes}) => `${path} (${formatBytes(bytes)})`)
    const message = `${formatBytes(bytesOf(purpose))} in ${plural(largest.length, 'file')} ${what}: ${someOf(largest, NAMED_FILES)}. ${account}`
    return [{severity: 'warning', code, where, message, hint}]
  }
  // A database starts each log with some 40 KB of settings, which is no cause for alarm.
  const databases = files['text-log'].filter(({path}) => /(^|\/)LOG$/.test(path)).length
  const logsMatter = bytesOf('text-log') > USUAL_LOG_BYTES * databases
  return [
    ...finding(
      'foreign',
      'foreign-files',
      'is no state that statectl knows',
      'Move or delete them, unless a custom store wrote them.',
    ),
    ...(logsMatter
      ? finding(
          'text-log',
          'rocksdb-logs',
          "is RocksDB's text logs",
          `Bound them with setMaxLogFileSize and setKeepLogFileNum in a RocksDBConfigSetter. The old ones can go now: find ${shellWord(where)} -name 'LOG.old.*' -delete`,
        )
      : []),
  ]
}
