import type {Finding} from '../../model/examine.js'
import type {Location} from '../../model/location.js'
import {plural} from '../../model/quantities.js'
import {commandLine} from '../../model/shell.js'
import {describeUnfinished, jobsAt} from './status.js'

/** For `doctor`: work in `.statectl/` that was cut short, and old data that is still kept. */
export async function workFindings(top: Location): Promise<Finding[]> {
  return (await jobsAt(top)).flatMap(({directory, journal, error}): Finding[] => {
    if (!journal) {
      const hint =
        'Look into that directory before you start the application: it may hold the only whole copy of a store.'
      const code = error?.code === 'DAMAGED' ? 'damaged' : 'unreadable'
      return [{severity: 'error', code, where: directory.toString(), message: error?.message ?? '', hint}]
    }
    const where = journal.subject
    if (journal.unfinished !== null) {
      const {work, command} = describeUnfinished(journal)
      const code = `unfinished-${journal.operation === 'migrate' ? 'migration' : journal.operation}`
      const hint = `Unless it is still running, run the same "${command}" again. Keep the application stopped until then.`
      return [{severity: 'error', code, where, message: `${work} is unfinished.`, hint}]
    }
    const kept = journal.items.filter(({state}) => state === 'kept').length
    const message = `${plural(kept, 'old partition')} from before its migration ${kept === 1 ? 'is' : 'are'} still kept.`
    const finish = commandLine(
      'migrate',
      top.toString(),
      '--store',
      where.slice(where.lastIndexOf('/') + 1),
      '--finish',
    )
    const hint = `Once you will not roll back: ${finish}`
    return kept > 0 ? [{severity: 'warning', code: 'old-store-kept', where, message, hint}] : []
  })
}
