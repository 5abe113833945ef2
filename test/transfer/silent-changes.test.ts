import {spawn, spawnSync} from 'node:child_process'
import {once} from 'node:events'
import {existsSync, readFileSync} from 'node:fs'
import {join} from 'node:path'
import {setTimeout as sleep} from 'node:timers/promises'
import {parquetWriteBuffer} from 'hyparquet-writer'
import {describe, expect, it, vi} from 'vitest'
import {memoryBackend, openState} from '../../src/index.js'
import {BIN} from '../support/cli.js'
import {scratchDirectory} from '../support/files.js'
import {exportTo, fileWith, importFile, linesOf} from './support.js'

describe('a guess about one CSV column', () => {
  it.each([
    [
      'key,ports,ip,kg\na,"22,80",192.168.100.200,1.250',
      'a={"ports":"22,80","ip":"192.168.100.200","kg":1.250}',
      /"ports" holds "22,80", which may be a number/,
    ],
    ['key;kg;ip;v\na;22,80;192.168.100.200;1.5', 'a={"kg":22.80,"ip":"192.168.100.200","v":1.5}', /"kg" has decimal/],
    ['key,a,b\na,"1.234,5","1,234.5"', 'a={"a":1234.5,"b":1234.5}', /"1.234,5" was read as 1234.5/],
    ['key;ports\na;22,80\nb;22,80,443', 'a={"ports":"22,80"}', /kept as text/],
    ['key,value\na,"22,80"', 'a=22,80', /kept as text/],
  ])('changes no other: %j', async (content, first, remark) => {
    const {store, said} = await importFile(fileWith('a.csv', content))
    expect((await linesOf(store))[0]).toBe(first)
    expect(said).toMatch(remark)
  })

  it.each([
    ['key;a;b\nx;22,80;1.250', /"1.250" can be read/],
    ['key,a,b\nx,"1,234.5","100,200"', /"100,200" can be read/],
    ['key,value,sessionStart,sessionEnd\nx,1,31/01/2026,01/02/2026', /"01\/02\/2026" could have/],
  ])('does not settle another: %j', (content, message) =>
    expect(importFile(fileWith('a.csv', content))).rejects.toThrow(message),
  )
})

it('commits nothing when Ctrl-C comes just after the end of a pipe', async () => {
  const store = join(scratchDirectory(), 'store')
  const child = spawn(process.execPath, [BIN, 'import', store, '-'], {stdio: ['pipe', 'ignore', 'ignore']})
  const exit = once(child, 'exit')
  child.stdin.write('{"key":"a","value":"first of many"}\n')
  await vi.waitUntil(() => existsSync(join(store, '.statectl', 'draft')), {timeout: 20_000})
  await sleep(300)
  // Paused, so that both are waiting when it goes on.
  child.kill('SIGSTOP')
  await once(child.stdin.destroy(), 'close')
  child.kill('SIGINT')
  child.kill('SIGCONT')
  expect([(await exit)[0], existsSync(store)]).toEqual([130, false])
})

describe('text that is not Unicode', () => {
  it('is refused by the library', () => {
    const state = openState(memoryBackend())
    const store = state.keyValue('s')
    store.put('a\ufffd', '😀')
    for (const call of [
      () => store.put('a\ud83d', ''),
      () => store.put('a', '\ude00'),
      () => store.get('a\ud83d'),
      () => store.delete('a\ud83d'),
      () => [...store.scan({prefix: 'a\ud83d'})],
      () => state.versioned('v').put('a\ud83d', '', 1),
    ])
      expect(call).toThrow(/half of a surrogate pair/)
    expect(String(store.get('a\ufffd'))).toBe('😀')
  })

  it.runIf(process.platform === 'linux')('is refused as an argument, where a real U+FFFD is not', async () => {
    const {store} = await importFile(fileWith('a.csv', 'key,value\na\ufffd,kept'))
    const run = (command: string, bytes: string) =>
      spawnSync('sh', ['-c', `"$0" "$1" ${command} "$2" "$(printf '${bytes}')"`, process.execPath, BIN, store], {
        env: {...process.env, npm_command: undefined},
        encoding: 'utf8',
      })
    expect(run('delete', 'a\\377')).toMatchObject({status: 2, stderr: expect.stringContaining('not valid UTF-8')})
    expect(run('get', 'a\\357\\277\\275')).toMatchObject({status: 0, stdout: expect.stringContaining('kept')})
  })

  it.each([
    ['"a\\ud83d"', undefined],
    ['["a\\ud83d"]', 'list:string'],
    ['{"id":"a\\ud83d"}', 'avro'],
  ])('is refused in the key %s', async (key, codec) => {
    const schema = fileWith('k.avsc', '{"type":"record","name":"K","fields":[{"name":"id","type":"string"}]}')
    const codecs = {key: codec === 'avro' ? `avro:${schema}` : codec}
    await expect(importFile(fileWith('a.ndjson', `{"key":${key},"value":1}`), {codecs})).rejects.toThrow(
      /line 1: .*half of a surrogate pair/,
    )
  })

  it('stays bytes in a Parquet key, and is refused as the name of a store', async () => {
    const invalid = [Buffer.from([0xfe]), Buffer.from([0xff])]
    const fileOf = (columns: Record<string, unknown[]>) => {
      const columnData = Object.entries(columns).map(([name, data]) => ({name, data, type: 'STRING' as const}))
      return fileWith('a.parquet', Buffer.from(parquetWriteBuffer({columnData})))
    }
    expect(await linesOf((await importFile(fileOf({key: invalid, value: ['1', '2']}))).store)).toHaveLength(2)
    await expect(importFile(fileOf({store: invalid, key: ['a', 'a'], value: ['1', '2']}))).rejects.toThrow(/not UTF-8/)
  })

  it.each(['csv', 'parquet'])('keeps two map keys apart through %s', async (format) => {
    const rows = ['d83d', 'd83e'].map((half) => `{"key":"k","value":"v","mapKey":"\\u${half}"}\n`)
    const [file, back] = [`a.${format}`, 'a.ndjson'].map((name) => join(scratchDirectory(), name))
    await exportTo((await importFile(fileWith('a.ndjson', rows.join('')))).store, file)
    await exportTo((await importFile(file)).store, back)
    expect(readFileSync(back, 'utf8').match(/(?<="mapKey":"\\u)\w+/g)).toEqual(['d83d', 'd83e'])
  })
})
