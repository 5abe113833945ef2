import {formatNanoseconds, plural} from '../../../model/quantities.js'
import type {Change, Comparison} from '../../../bench/index.js'
import {paint, type Style} from '../../terminal.js'
import {textTable} from '../../text-table.js'
import {formatPercent, formatRate} from './figures.js'

const VERDICTS: Record<Change['verdict'], {text: string; style?: Style}> = {
  regression: {text: 'WORSE', style: 'red'},
  improvement: {text: 'better', style: 'green'},
  'within noise': {text: ''},
  'within threshold': {text: ''},
}

export function comparisonView({changes, thresholdPercent}: Comparison, width: number): string {
  const amount = ({figure}: Change, value: number): string =>
    figure === 'opsPerSecond' ? formatRate(value) : formatNanoseconds(value)
  const leads = ({figure}: Change): boolean => figure === 'opsPerSecond'
  const table = textTable(
    changes,
    [
      {title: 'workload', cell: (change) => (leads(change) ? change.workload : '')},
      {title: 'backend', cell: (change) => (leads(change) ? change.backend : '')},
      {title: '', whole: true, cell: (change) => (leads(change) ? 'ops/s' : change.figure)},
      {title: 'baseline', align: 'right', cell: (change) => amount(change, change.before)},
      {title: 'now', align: 'right', cell: (change) => amount(change, change.after)},
      {
        title: 'change',
        align: 'right',
        cell: ({changePercent}) => (changePercent > 0 ? '+' : '') + formatPercent(changePercent),
      },
      {title: 'noise', align: 'right', cell: ({noisePercent}) => `±${formatPercent(noisePercent)}`},
      {
        title: '',
        whole: true,
        style: ({verdict}) => VERDICTS[verdict].style,
        cell: ({verdict}) => VERDICTS[verdict].text,
      },
    ],
    width,
  )
  const regressions = changes.filter(({verdict}) => verdict === 'regression').length
  const beyond = `beyond both ${thresholdPercent}% and the noise.`
  const conclusion =
    regressions > 0 ? paint('red', `${plural(regressions, 'regression')} ${beyond}`) : `No regression ${beyond}`
  return `${table}\n\n${conclusion}`
}
