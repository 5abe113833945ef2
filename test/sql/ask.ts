import {answer, jsonPages, type Sources} from '../../src/lib/sql/index.js'
import {parseLines} from '../support/cli.js'
import {recordingContext} from '../support/tables.js'

export function sourcesAt(address: string, more: Partial<Sources> = {}): Sources {
  return {address, attached: [], access: {}, codecs: {}, ...more}
}

export async function ask(address: string, query: string, more?: Partial<Sources>) {
  const context = recordingContext()
  let text = ''
  for await (const lines of jsonPages(answer(query, sourcesAt(address, more), {}, context), false)) text += lines
  return {text, rows: parseLines(text), said: context.said.join('\n'), failures: context.failures}
}
