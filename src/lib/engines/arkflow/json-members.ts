import {damaged, unsupported} from '../../model/errors.js'
import {JsonNode} from '../../system/json-node.js'

const [QUOTE, BACKSLASH, COMMA, OPEN_LIST, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT] = Buffer.from('"\\,[]{}')
const MOST_OUTLINE_BYTES = 1 << 20
const MOST_MEMBER_BYTES = 500 << 20

/** The text of one item of a list, or of one `"name": value` of an object. */
export interface Member {
  readonly offset: number
  readonly bytes: Buffer
}

/**
 * Cuts the one large list or object of a JSON document into its members, so that no more than a member is ever parsed
 * at once. It only counts brackets: the caller parses each member, and `outline` parses all the rest.
 */
export class MemberSplitter {
  private readonly outlineBytes: number[] = []
  private readonly fieldName: RegExp
  private state: 'before' | 'inside' | 'after' = 'before'
  private depth = 0
  private isInString = false
  private isEscaped = false
  /** The start of a member that the last chunk cut. */
  private pending: Buffer[] = []
  private memberOffset = 0
  private chunkOffset = 0
  private hasMembers = false

  constructor(
    private readonly file: string,
    private readonly field: string,
  ) {
    this.fieldName = new RegExp(`"${field}"\\s*:\\s*[[{]$`)
  }

  push(chunk: Buffer): Member[] {
    const members: Member[] = []
    let start = 0
    for (let at = 0; at < chunk.length; at++) {
      if (this.state === 'inside') {
        if ((at = this.endOfMember(chunk, at)) === chunk.length) break
        this.finishMember(chunk.subarray(start, at), chunk[at] !== COMMA, members)
      }
      if (this.state !== 'inside') this.addToOutline(chunk[at])
      start = at + 1
      this.memberOffset = this.chunkOffset + start
    }
    if (start < chunk.length) this.pending.push(chunk.subarray(start))
    this.chunkOffset += chunk.length
    if (this.chunkOffset - this.memberOffset > MOST_MEMBER_BYTES)
      throw unsupported(this.file, 'an entry of over 500 MiB')
    return members
  }

  /** The document with its large field left empty. Call it after the last chunk. */
  outline(): JsonNode {
    if (this.state === 'inside') throw damaged(this.file, 'is not valid JSON: it is cut short')
    const outline = JsonNode.parse(this.file, Buffer.from(this.outlineBytes))
    if (this.state === 'before') throw outline.field(this.field).mismatch('a list or an object')
    return outline
  }

  private endOfMember(chunk: Buffer, from: number): number {
    for (let at = from; at < chunk.length; at++) {
      const byte = chunk[at]
      if (this.isStructure(byte) && (this.depth < 2 || (byte === COMMA && this.depth === 2))) return at
    }
    return chunk.length
  }

  private finishMember(end: Buffer, isLast: boolean, members: Member[]): void {
    const bytes = this.pending.length === 0 ? end : Buffer.concat([...this.pending.splice(0), end])
    const isEmptyField = isLast && !this.hasMembers && bytes.toString('latin1').trim() === ''
    if (!isEmptyField) members.push({offset: this.memberOffset, bytes})
    this.hasMembers = true
    if (isLast) this.state = 'after'
  }

  private addToOutline(byte: number): void {
    if (this.outlineBytes.push(byte) > MOST_OUTLINE_BYTES)
      throw damaged(this.file, `has over 1 MiB beside its ${this.field}`)
    if (this.state === 'after' || !this.isStructure(byte) || this.depth !== 2) return
    if (this.fieldName.test(String.fromCharCode(...this.outlineBytes.slice(-100)))) this.state = 'inside'
  }

  /** Follows strings and depth, and tells whether the byte lies outside every string. */
  private isStructure(byte: number): boolean {
    if (this.isInString) {
      this.isInString = this.isEscaped || byte !== QUOTE
      this.isEscaped = !this.isEscaped && byte === BACKSLASH
      return false
    }
    if (byte === QUOTE) this.isInString = true
    else if (byte === OPEN_LIST || byte === OPEN_OBJECT) this.depth++
    else if (byte === CLOSE_LIST || byte === CLOSE_OBJECT) this.depth--
    return byte !== QUOTE
  }
}
