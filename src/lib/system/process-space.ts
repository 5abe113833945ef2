import {randomBytes} from 'node:crypto'
import {existsSync, readFileSync, readlinkSync} from 'node:fs'
import {hostname} from 'node:os'
import {crc32} from 'node:zlib'

let ownSpace: string | undefined

/**
 * Equal for two processes only if each can see the other in /proc, so that the marker of a killed one need not
 * be waited out. Where that cannot be known, it is equal for none.
 */
export function processSpace(): string {
  try {
    // With hidepid, the processes of other users are out of sight.
    const facts = [
      readFileSync('/proc/sys/kernel/random/boot_id'),
      readlinkSync('/proc/self/ns/pid'),
      hostname(),
      process.getuid?.(),
    ]
    if (readlinkSync('/proc/self') === String(process.pid))
      ownSpace ??= crc32(facts.join()).toString(16).padStart(8, '0')
  } catch {
    // Not Linux.
  }
  return (ownSpace ??= randomBytes(4).toString('hex'))
}

/** False where that cannot be seen from here. */
export function hasEnded(space: string, pid: number): boolean {
  return space === processSpace() && !existsSync(`/proc/${pid}`)
}
