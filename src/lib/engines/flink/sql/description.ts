/** What the planner says of one of its nodes, such as `[43]:GroupAggregate(groupBy=[a], select=[a, SUM(b) AS c])`. */
export interface Description {
  readonly kind: string
  /** The text between each attribute's brackets. */
  readonly attributes: ReadonlyMap<string, string>
}

/** One item of a `select`. */
export interface Selected {
  readonly expression: string
  /** Absent for an expression that was given none. */
  readonly name?: string
}

const NODE = /^(?:\[\d+\]:)?([A-Z]\w*)(?:\((.*)\))?$/s

/** Undefined for text that the planner did not write. */
export function parseDescription(text: string): Description | undefined {
  const match = NODE.exec(text)
  if (!match) return undefined
  const attributes = splitList(match[2] ?? '').flatMap((item) => {
    const [, name, value] = /^(\w+)=\[(.*)\]$/s.exec(item) ?? []
    return name ? [[name, value] as const] : []
  })
  return {kind: match[1], attributes: new Map(attributes)}
}

/** Splits at the commas that are outside all brackets and quotes. */
export function splitList(text: string): string[] {
  const items: string[] = []
  let [start, depth, isQuoted] = [0, 0, false]
  for (let at = 0; at < text.length; at++) {
    const character = text[at]
    // A window is written `'w$`, with no closing quote.
    if (character === "'") isQuoted = !isQuoted && !text.startsWith("'w$", at)
    else if (isQuoted) continue
    else if ('(['.includes(character)) depth++
    else if (')]'.includes(character)) depth--
    else if (character === ',' && depth === 0) {
      items.push(text.slice(start, at).trim())
      start = at + 1
    }
  }
  return text.trim() === '' ? [] : [...items, text.slice(start).trim()]
}

export function parseSelect(text: string): Selected[] {
  return splitList(text).map((item) => {
    const at = item.lastIndexOf(' AS ')
    const name = at < 0 ? item : item.slice(at + ' AS '.length)
    // The AS of a cast is inside its brackets.
    return /[()']/.test(name) ? {expression: item} : {expression: at < 0 ? item : item.slice(0, at), name}
  })
}
