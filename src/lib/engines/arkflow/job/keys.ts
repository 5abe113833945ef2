import {isUtf8} from 'node:buffer'
import {ANY, type Codec} from '../../../model/codec.js'
import {toInt64, undecoded, type Json} from '../../../model/json.js'

const INTEGER_TAG = /^([iu])(8|16|32|64)/
const LONGEST_TAG = 'binary:'.length

/** The key of a keyed operator: a type tag, then the value. */
export const typedKeyCodec: Codec = {
  name: 'typed key',
  family: 'format',
  type: ANY,
  decode(bytes) {
    const tag = bytes.toString('latin1', 0, LONGEST_TAG)
    if (tag.startsWith('utf8:')) return isUtf8(bytes) ? bytes.toString('utf8', 'utf8:'.length) : undefined
    if (tag.startsWith('null:')) return null
    if (tag.startsWith('binary:')) return undecoded(bytes.subarray(LONGEST_TAG))
    return decodeInteger(tag, bytes)
  },
}

/** Writers differ on a colon after the tag. Only the length tells, since the number may begin with that byte. */
function decodeInteger(tag: string, bytes: Buffer): Json | undefined {
  const match = INTEGER_TAG.exec(tag)
  if (!match) return undefined
  const [{length: tagLength}, sign, bits] = match
  const start = bytes.length - Number(bits) / 8
  if (start !== tagLength && !(start === tagLength + 1 && tag[tagLength] === ':')) return undefined
  const magnitude = BigInt(`0x${bytes.toString('hex', start)}`)
  return toInt64(sign === 'i' ? BigInt.asIntN(Number(bits), magnitude) : magnitude)
}
