import {expect, it} from 'vitest'
import {javaDataOrBytes} from '../../src/lib/engines/flink/types/java-data.js'
import {stringifyJson} from '../../src/lib/model/json.js'
import {BASE, oneValue} from './states.js'
import {scanned} from './support.js'
import {block, bytes, i32, i64, u16, u8, utf} from './synthetic.js'

const FIRST_HANDLE = 0x7e0000
const stream = (...parts: unknown[]) => bytes(i32(0xaced0005), ...parts)
const ARRAY_CLASS = bytes(u8(0x72), utf('[Ljava.lang.Object;'), i64(0), u8(2), u16(0), u8(0x78), u8(0x70))
const reference = (handle: number) => bytes(u8(0x71), i32(FIRST_HANDLE + handle))

/** An array of arrays, each of which refers `times` times to the one before it. */
function chain(length: number, times: number) {
  const link = (index: number) =>
    bytes(u8(0x75), reference(0), index ? [i32(times), Array(times).fill(reference(index + 1))] : i32(0))
  return stream(
    u8(0x75),
    ARRAY_CLASS,
    i32(length),
    Array.from({length}, (_, index) => link(index)),
  )
}

it('shows a shared object at each place, but leaves as bytes what would be vast or too deep', () => {
  expect(stringifyJson(javaDataOrBytes(chain(3, 2)))).toBe('[[],[[],[]],[[[],[]],[[],[]]]]')
  expect(javaDataOrBytes(chain(60, 2))).toHaveProperty('$hex')
  expect(javaDataOrBytes(chain(290, 1))).toHaveLength(290)
  expect(javaDataOrBytes(chain(310, 1))).toHaveProperty('$hex')
})

it('shows a byte[] as the object in it, if that ends where the bytes do', async () => {
  const serializer = bytes(utf(`${BASE}.array.BytePrimitiveArraySerializer$Snapshot`), i32(3))
  const text = stream(u8(0x74), utf('hello'))
  const valueOf = async (content: Buffer) => (await scanned(oneValue(serializer, block(content), 'heap'))).rows[0].value
  expect(await valueOf(text)).toBe('hello')
  expect(await valueOf(bytes(text, u8(0)))).toEqual({$hex: `${text.toString('hex')}00`})
})
