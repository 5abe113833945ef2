import {describe, expect, it} from 'vitest'
import {requireRoom} from '../../src/lib/bench/capacity.js'

const GIB = 2 ** 30
const settings = {keys: 1_000_000, keySize: 16, valueSize: 1000, commitEvery: 2000}

const attempt = (backend, room) => () =>
  requireRoom({backends: [backend], workloads: ['get'], settings} as never, {
    memoryBytes: 8 * GIB,
    diskBytes: 8 * GIB,
    ...room,
  })

describe('a gigabyte of records', () => {
  it('is refused in memory, but not on disk, when memory is short', () => {
    expect(attempt('memory', {memoryBytes: GIB})).toThrow(/of memory, and 1.0 GiB is free/)
    expect(attempt('sqlite', {memoryBytes: GIB})).not.toThrow()
  })

  it('is refused on disk, but not in memory, when the disk is short', () => {
    expect(attempt('sqlite', {diskBytes: GIB})).toThrow(/of disk, and 1.0 GiB is free/)
    expect(attempt('memory', {diskBytes: GIB})).not.toThrow()
  })

  it('counts against memory on a disk that is held in memory', () => {
    expect(attempt('sqlite', {memoryBytes: GIB, diskIsMemory: true})).toThrow(/of memory/)
  })
})
