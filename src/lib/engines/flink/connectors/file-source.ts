import type {JsonObject} from '../../../model/json.js'
import type {Input} from '../binary/input.js'
import {anyOf, exactly, flag, insist, littleI32, littleText, optional} from './framing.js'
import type {Finding, Reading} from './model.js'

interface FileSplit extends JsonObject {
  readonly position: JsonObject | null
}

const ENUMERATOR_MARKER = 0xdeadbeef

/** The file's time and size were added with no new version. */
const readSplit = anyOf(splitReader(true), splitReader(false))

export function readFileSplit(input: Input, version: number): Reading {
  const split = readSplit(input, version)
  return {value: split, findings: [finding('reading-file', split)]}
}

/** A source that watches its directories remembers every path that it has made splits of. */
export function readFileEnumerator(input: Input, version: number): Finding[] {
  insist(version === 1 && littleI32(input) >>> 0 === ENUMERATOR_MARKER)
  const [splitVersion, splitCount, discoveredFiles] = [littleI32(input), littleI32(input), littleI32(input)]
  const splits = input.items(splitCount, () =>
    exactly(input.slice(littleI32(input)), (split) => readSplit(split, splitVersion)),
  )
  input.items(discoveredFiles, littleText)
  return [
    {connector: 'file-source', kind: 'progress', waitingSplits: splitCount, discoveredFiles},
    ...splits.map((split) => finding('waiting-file', split)),
  ]
}

function finding(kind: string, {path, offset, length, position}: FileSplit): Finding {
  const read = position && {readOffset: position.offset, recordsAfterOffset: position.recordsAfterOffset}
  return {connector: 'file-source', kind, path, offset, length, ...read}
}

function splitReader(hasFileFacts: boolean): (input: Input, version: number) => FileSplit {
  return (input, version) => {
    insist(version === 1)
    const range = {splitId: input.utf(), path: readPath(input), offset: input.i64(), length: input.i64()}
    const file = hasFileFacts && {modifiedAt: input.i64(), fileBytes: input.i64()}
    const hosts = input.list(() => input.utf())
    const position = optional(input, () => {
      // A format that cannot seek counts records from the start of the split.
      const offset = input.i64()
      return {offset: offset < 0 ? null : offset, recordsAfterOffset: input.i64()}
    })
    return {...range, position, ...file, hosts}
  }
}

/** The parts of a URI. A query and a fragment are no part of a path as Flink prints it. */
function readPath(input: Input): string {
  insist(flag(input))
  const text = (): string | null => optional(input, () => input.string())
  const [scheme, user, host, port, path] = [text(), text(), text(), input.i32(), text(), text(), text()]
  const authority = host && `//${user ? `${user}@` : ''}${host}${port < 0 ? '' : `:${port}`}`
  return `${scheme ? `${scheme}:` : ''}${authority ?? ''}${path ?? ''}`
}
