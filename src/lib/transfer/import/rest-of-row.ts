import {RawJson} from '../../model/json.js'
import {jsonOf} from './cells.js'
import type {Columns} from './columns.js'
import type {ColumnTypes} from './csv-types.js'
import {excerpt, type InputRow} from './input/row.js'

const AMOUNT = /^(-?\p{Sc} ?-?[\d.,]+|-?[\d.,]+( ?[%\p{Sc}]| \p{L}{1,3}))$/u

/** Makes a value of the columns that are neither the key nor a time. */
export class RestOfRow {
  /** By CSV column: how many cells were numbers, and the first that was text. */
  private readonly tallies: {name: string; numbers: number; texts: number; amounts: number; firstText?: string}[] = []

  /** `types` for CSV, whose cells have none of their own. */
  constructor(private readonly types: readonly ColumnTypes[] | undefined) {}

  value(row: InputRow, {labels}: Columns, taken: readonly (number | undefined)[]): RawJson {
    let members = ''
    for (let index = 0; index < labels.length; index++) {
      if (!taken.includes(index)) members += `${members && ','}${labels[index]}${this.json(row, index)}`
    }
    return new RawJson(`{${members}}`)
  }

  /** Text among numbers is often a number in disguise: `(12.50)`, `12 kg`, `n/a`, `007`. */
  doubts(): string[] {
    return this.tallies.flatMap(({name, numbers, texts, amounts, firstText}) => {
      const column = `the column ${excerpt(name)}`
      if (numbers > 0 && texts > 0) return `${column} holds both numbers and text, such as ${firstText}`
      return texts > 0 && amounts === texts ? `${column} holds amounts with a unit, which are text: ${firstText}` : []
    })
  }

  private json({cells, names, line}: InputRow, index: number): string {
    const cell = cells[index]
    if (!this.types || typeof cell !== 'string') return jsonOf(cell)
    const json = this.types[index].json(cell)
    const tally = (this.tallies[index] ??= {name: names[index], numbers: 0, texts: 0, amounts: 0})
    if (json.charCodeAt(0) !== 0x22) tally.numbers += Number(json !== 'true' && json !== 'false')
    else if (tally.texts++ === 0) tally.firstText = `${excerpt(cell)} on line ${line}`
    if (
      tally.amounts === tally.texts - 1 &&
      json.charCodeAt(0) === 0x22 &&
      this.types[index].style !== 'text' &&
      AMOUNT.test(cell)
    )
      tally.amounts++
    return json
  }
}
