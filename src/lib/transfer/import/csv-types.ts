import {excerpt, RowProblem, type InputRow} from './input/row.js'

export const NUMBER_STYLES = ['point', 'comma', 'text'] as const
export type NumberStyle = (typeof NUMBER_STYLES)[number]

const JSON_NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$/
const WITH_POINT = /^-?(0|[1-9]\d*|[1-9]\d{0,2}([,'’\u00a0\u202f]\d{3})+)(\.\d+)?([eE][+-]?\d+)?$/
const WITH_COMMA = /^-?(0|[1-9]\d*|[1-9]\d{0,2}([.'’\u00a0\u202f]\d{3})+)(,\d+)?([eE][+-]?\d+)?$/
const STYLE_HINT = 'Pass --numbers point (1,234.5), --numbers comma (1.234,5), or --numbers text to keep cells as text.'

/** How one column writes numbers. */
type Evidence = 'point' | 'comma' | undefined

/** Judges each column by its own cells among a file's first rows. */
export function csvTypes(
  given: NumberStyle | undefined,
  sample: readonly InputRow[],
  ignored: readonly (number | undefined)[],
): ColumnTypes[] {
  const [{names, delimiter}] = sample
  const shown = names.map((_, index) => {
    const cells = ignored.includes(index) ? [] : sample.map(({cells}) => cells[index])
    return evidenceOf(
      cells.filter((cell) => typeof cell === 'string'),
      delimiter,
    )
  })
  const hasCommas = shown.includes('comma')
  return shown.map((evidence) => new ColumnTypes(given, evidence, hasCommas && evidence === undefined))
}

function evidenceOf(sample: readonly string[], delimiter: string | undefined): Evidence {
  const numeric = sample.filter((text) => /^-?\d[\d.,]*$/.test(text) || WITH_POINT.test(text) || WITH_COMMA.test(text))
  const only = (style: RegExp, other: RegExp): string[] =>
    numeric.every((text) => style.test(text)) ? numeric.filter((text) => !other.test(text)) : []
  if (only(WITH_POINT, WITH_COMMA).length > 0) return 'point'
  // Those who write decimal commas seldom separate cells with commas, so there 22,80 may well be a list.
  const isProof = (text: string): boolean => (delimiter === ',' ? /\D\d{3},/ : /,/).test(text)
  return only(WITH_COMMA, WITH_POINT).some(isProof) ? 'comma' : undefined
}

/** Gives the cells of one CSV column the JSON types that they spell. */
export class ColumnTypes {
  readonly style: NumberStyle | undefined
  /** What was decided that the user should hear of, with the first cell that it touched. */
  remark: string | undefined

  /** `doubtsPoints` where another column has decimal commas, so that 1.250 may be either. */
  constructor(
    private readonly given: NumberStyle | undefined,
    evidence: Evidence,
    private readonly doubtsPoints: boolean,
  ) {
    this.style = given ?? evidence
  }

  /** The cell as a JSON number, with its digits as they stand. Undefined if it is none. */
  number(cell: string): string | undefined {
    const {style} = this
    const spelled = this.given ? plainlySpelled(cell) : cell
    const first = spelled.charCodeAt(0)
    if (style === 'text' || (first > 0x39 && first !== 0x2212)) return undefined
    const text = first === 0x2212 ? `-${spelled.slice(1)}` : spelled
    const isInDoubt = !style && this.doubtsPoints && text.includes('.') && WITH_COMMA.test(text)
    if (style !== 'comma' && !isInDoubt && JSON_NUMBER.test(text)) return text
    const [asPoint, asComma] = [WITH_POINT.test(text), WITH_COMMA.test(text)]
    if (style === 'comma' && asComma) {
      const number = text.replace(/[^-+\d,eE]/g, '').replace(',', '.')
      if (!this.given && number !== text)
        this.remark ??= `has decimal commas, so ${excerpt(cell)} was read as ${number}`
      return number
    }
    if (asPoint && (style === 'point' || !/[,.]/.test(text))) return text.replace(/[^-+\d.eE]/g, '')
    if (this.given) return undefined
    if (!asPoint) {
      // An address such as 192.168.100.200 is no number, and calls for no remark.
      if (asComma && text.includes(','))
        this.remark ??= `holds ${excerpt(cell)}, which may be a number, and was kept as text`
      return undefined
    }
    throw new RowProblem(`${excerpt(spelled)} can be read as a number in more than one way, or as text`, STYLE_HINT)
  }

  json(text: string): string {
    const isBoolean = text.length <= 5 && this.style !== 'text' && /^(true|false)$/i.test(text)
    return isBoolean ? text.toLowerCase() : (this.number(text) ?? JSON.stringify(text))
  }
}

/** Full-width digits, and an accountant's `(12.50)` or `12.50-`. Unasked, these might as well be codes. */
function plainlySpelled(cell: string): string {
  return cell.replace(/[，-．０-９]/g, (wide) => wide.normalize('NFKC')).replace(/^\((\d.*)\)$|^(\d.*)-$/, '-$1$2')
}
