import {damaged, unsupported} from '../../../lib/model/errors.js'
import {ByteCursor} from '../byte-cursor.js'
import {BLOCK_TRAILER_BYTES, readHandle, type BlockHandle} from './block.js'
import {CHECKSUM_NAMES, expectedChecksum, type ChecksumScheme} from './checksum.js'

export interface Footer extends ChecksumScheme {
  readonly formatVersion: number
  readonly metaindex: BlockHandle
  /** From format 6 the metaindex holds it. */
  readonly index?: BlockHandle
}

const FOOTER_BYTES = 53
const VERSION_AT = 41
const BLOCK_BASED_MAGIC = 0x88e241b785f4cff7n
// Format 0 has only its two handles before this.
const FORMAT_0_MAGIC = 0xdb4775248b80fb57n
const FORMAT_0_BYTES = 48
const HANDLES_BYTES = 40
const NEWEST_FORMAT = 7
const CHECKSUMMED_FOOTER_MAGIC = 0x007a003e
const OTHER_FORMATS = new Map([
  [0x8242229663bf9564n, 'the plain table format'],
  [0x4f3418eb7a8f13b8n, 'the plain table format'],
  [0x926789d0c5f17873n, 'the cuckoo table format'],
])

/** `tail` is the end of a file of `fileBytes`. */
export function parseFooter(tail: Buffer, fileBytes: number, address: string): Footer {
  if (tail.length < FOOTER_BYTES) throw damaged(address, `holds ${fileBytes} bytes, too few for an SST`)
  const data = tail.subarray(-FOOTER_BYTES)
  const magic = data.readBigUInt64LE(VERSION_AT + 4)
  if (magic === FORMAT_0_MAGIC) {
    return {
      formatVersion: 0,
      checksum: 'crc32c',
      checksumSalt: 0,
      ...readHandles(data, FOOTER_BYTES - FORMAT_0_BYTES, address),
    }
  }
  const otherFormat = OTHER_FORMATS.get(magic)
  if (otherFormat) throw unsupported(address, otherFormat)
  if (magic !== BLOCK_BASED_MAGIC) throw damaged(address, 'does not end as an SST does: it is cut short or overwritten')
  if (data[0] >= CHECKSUM_NAMES.length) throw damaged(address, `its footer names unknown checksum type ${data[0]}`)
  const formatVersion = data.readUInt32LE(VERSION_AT)
  const common = {formatVersion, checksum: CHECKSUM_NAMES[data[0]], checksumSalt: 0}
  const footer =
    formatVersion < 6
      ? {...common, ...readHandles(data, 1, address)}
      : readChecksummed(common, data, fileBytes - FOOTER_BYTES, address)
  if (formatVersion > NEWEST_FORMAT) {
    throw unsupported(
      address,
      `table format_version ${formatVersion}`,
      `statectl reads versions 0 to ${NEWEST_FORMAT}.`,
    )
  }
  return footer
}

/** For formats 1 to 5, with CRC32C. `handles` are those of the metaindex and the index. */
export function encodeFooter(formatVersion: number, handles: Buffer): Buffer {
  const footer = Buffer.alloc(FOOTER_BYTES)
  footer[0] = CHECKSUM_NAMES.indexOf('crc32c')
  handles.copy(footer, 1)
  footer.writeBigUInt64LE(BLOCK_BASED_MAGIC, footer.writeUInt32LE(formatVersion, VERSION_AT))
  return footer
}

function readHandles(data: Buffer, start: number, address: string): Pick<Footer, 'metaindex' | 'index'> {
  const cursor = new ByteCursor(data, address, 'its footer', start, start + HANDLES_BYTES)
  const handles = {metaindex: readHandle(cursor), index: readHandle(cursor)}
  while (!cursor.done) if (cursor.u8() !== 0) cursor.fail()
  return handles
}

function readChecksummed(common: Omit<Footer, 'metaindex'>, data: Buffer, offset: number, address: string): Footer {
  const scheme = {...common, checksumSalt: data.readUInt32LE(9)}
  const blanked = Buffer.from(data).fill(0, 5, 9)
  const isSound = expectedChecksum(scheme, blanked, 0, FOOTER_BYTES, offset) === data.readUInt32LE(5)
  if (!isSound || data.readUInt32LE(1) !== CHECKSUMMED_FOOTER_MAGIC) {
    throw damaged(address, 'its footer fails its checksum')
  }
  const size = data.readUInt32LE(13)
  return {...scheme, metaindex: {offset: offset - BLOCK_TRAILER_BYTES - size, size}}
}
