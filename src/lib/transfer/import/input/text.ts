import {isAscii, isUtf8} from 'node:buffer'
import {TextDecoder} from 'node:util'
import type {Context} from '../../../model/context.js'
import {tried, usage} from '../../../model/errors.js'
import {atLeast, peek} from './peek.js'
import {badInput, countLineEnds, RowProblem} from './row.js'

const ENCODING_HINT = 'Name its encoding with --encoding, such as windows-1252, windows-1251, shift_jis, gbk or euc-kr.'

// Western text has its accents in and beside ASCII words. Other scripts fill whole words with high bytes,
// and double-byte ones put symbols and control codes among the letters.
const NOT_WESTERN =
  /[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]|(?<![a-z\x80-\xff])[\x81-\xff]{2,}(?![a-z\x80-\xff])|[a-z][\xa3\xa5\xb1\xb3\xb9\xbc-\xbf][a-z]/i
const UTF8_SEQUENCE = /[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}|[\xf0-\xf4][\x80-\xbf]{3}/

/** A decoding fault, with the text before it in its chunk so that the line can be named. */
class EncodingProblem extends RowProblem {
  constructor(
    message: string,
    readonly before: string,
  ) {
    super(message, ENCODING_HINT)
  }
}

/** Decodes the next chunk. An empty one ends the file. */
type Decode = (bytes: Buffer) => string

/** The file as pieces of text with no byte-order mark. No piece ends between a CR and its LF. */
export async function* decodeText(
  file: string,
  chunks: AsyncIterable<Buffer>,
  encoding: string | undefined,
  context: Context,
): AsyncGenerator<string> {
  const {head, all} = await peek(chunks, atLeast(4))
  const decode = chooseDecoder(file, Buffer.concat(head), encoding, context)
  let line = 1
  let held = ''
  try {
    for await (const chunk of all) {
      if (chunk.length === 0) continue
      const text = held + decode(chunk)
      held = text.endsWith('\r') ? '\r' : ''
      const piece = held ? text.slice(0, -1) : text
      yield line === 1 ? piece.replace(/^\ufeff/, '') : piece
      line += countLineEnds(piece)
    }
    yield held + decode(Buffer.alloc(0))
  } catch (error) {
    if (!(error instanceof EncodingProblem)) throw error
    throw badInput(file, `line ${line + countLineEnds(held + error.before)}`, error.message, error.hint)
  }
}

function chooseDecoder(file: string, head: Buffer, given: string | undefined, context: Context): Decode {
  const start = head.toString('hex', 0, 4)
  if (start === 'fffe0000' || start === '0000feff') throw badInput(file, undefined, 'it is UTF-32', 'Save it as UTF-8.')
  const marked = start.startsWith('efbbbf') ? 'utf-8' : {fffe: 'utf-16le', feff: 'utf-16be'}[start.slice(0, 4)]
  const encoding = marked ?? given ?? unmarkedUtf16(head)
  if (encoding !== undefined) return strictDecoder(encoding)
  return guessingDecoder(() => context.warn(`${file} is not UTF-8, and was read as Windows-1252. ${ENCODING_HINT}`))
}

function unmarkedUtf16([a, b, c, d]: Buffer): string | undefined {
  if (a && b === 0 && c && d === 0) return 'utf-16le'
  return a === 0 && b && c === 0 && d ? 'utf-16be' : undefined
}

function newDecoder(encoding: string, fatal: boolean): TextDecoder {
  const aliases: Record<string, string> = {cp932: 'shift_jis', cp936: 'gbk', cp949: 'euc-kr', cp950: 'big5'}
  const decoder = tried(() => new TextDecoder(aliases[encoding.toLowerCase()] ?? encoding, {fatal}))
  if (decoder) return decoder
  throw usage(`"${encoding}" is not an encoding that statectl knows`, ENCODING_HINT)
}

function strictDecoder(encoding: string): Decode {
  const decoder = newDecoder(encoding, true)
  return (bytes) => {
    try {
      // Streaming also keeps Node off a shortcut that reads Windows-1252 as Latin-1.
      return decoder.decode(bytes, {stream: bytes.length > 0})
    } catch {
      // A mark in the first places may only be the rest of a character that the chunk before began.
      const lenient = newDecoder(encoding, false).decode(bytes, {stream: true})
      const before = lenient.slice(0, Math.max(lenient.indexOf('\ufffd', 3), 0))
      throw new EncodingProblem(`the text is not valid ${decoder.encoding.toUpperCase()}`, before)
    }
  }
}

/** UTF-8; or Windows-1252, if no part of the file is UTF-8 and all of it reads as a Western language. */
function guessingDecoder(onWindows1252: () => void): Decode {
  const windows1252 = strictDecoder('windows-1252')
  let found: 'ascii' | 'utf-8' | 'windows-1252' = 'ascii'
  let carried: Buffer = Buffer.alloc(0)
  return (chunk) => {
    const joined = carried.length > 0 ? Buffer.concat([carried, chunk]) : chunk
    const bytes = joined.subarray(0, chunk.length === 0 ? joined.length : wholeWordsEnd(joined))
    carried = joined.subarray(bytes.length)
    if (isAscii(bytes)) return bytes.toString('latin1')
    if (found !== 'windows-1252' && isUtf8(bytes)) {
      found = 'utf-8'
      return bytes.toString()
    }
    const raw = bytes.toString('latin1')
    if (found === 'utf-8' || (found === 'ascii' && UTF8_SEQUENCE.test(raw))) {
      throw new EncodingProblem('the text is not valid UTF-8', bytes.toString().split('\ufffd', 1)[0])
    }
    const foreign = NOT_WESTERN.exec(raw) ?? UTF8_SEQUENCE.exec(raw)
    if (foreign) throw new EncodingProblem('the text is neither UTF-8 nor Windows-1252', raw.slice(0, foreign.index))
    if (found === 'ascii') onWindows1252()
    found = 'windows-1252'
    return windows1252(bytes)
  }
}

/** Where to cut so that no character is split, and if possible no word. */
function wholeWordsEnd(bytes: Buffer): number {
  const floor = Math.max(bytes.length - 256, 0)
  for (let end = bytes.length; end > floor; end--) if (bytes[end - 1] < 0x41) return end
  if (floor === 0) return 0
  let end = bytes.length - 1
  while (end > bytes.length - 4 && (bytes[end] & 0xc0) === 0x80) end--
  return end
}
