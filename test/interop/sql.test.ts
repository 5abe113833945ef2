import {once} from 'node:events'
import {existsSync, readdirSync, writeFileSync} from 'node:fs'
import {createServer} from 'node:http'
import type {AddressInfo} from 'node:net'
import {join} from 'node:path'
import {describe, expect, it, onTestFinished} from 'vitest'
import {openState} from '../../src/index.js'
import {answer} from '../../src/lib/sql/index.js'
import {startStatectl, statectl} from '../support/cli.js'
import {scratchDirectory} from '../support/files.js'
import {mutate, seededRandom} from '../support/fuzz.js'
import {recordingContext} from '../support/tables.js'
import {ask, sourcesAt} from '../sql/ask.js'
import {damagedShop, SHOP, stateWith, times} from '../sql/support.js'

const AS_JSON = {codecs: {value: 'json'}}
const usage = (message: RegExp, hint = /(?:)/) => ({
  code: 'USAGE',
  message: expect.stringMatching(message),
  hint: expect.stringMatching(hint),
})

describe('nothing is lost', () => {
  it('keeps every digit', async () => {
    const values = [
      '{"id":9007199254740993,"huge":123456789012345678901234567890,"price":0.10,"long":0.12345678901234567891,"float":0.30000000000000004,"endless":1e400}',
      '{"id":-9223372036854775808,"huge":1,"price":0.20,"long":1.00000000000000000001,"float":1e-300,"endless":1}',
    ]
    const state = stateWith({s: values})
    const quoted = values.map((value) => value.replace(/"endless":(\w+)/, '"endless":"$1"'))
    const {text, said} = await ask(state, 'select value.* from s')
    expect(text).toBe(`${quoted.join('\n')}\n`)
    expect(said).toContain('value.endless has more digits')
    expect((await ask(state, 'select sum(value.price) as p, sum(value.long) as l from s')).text).toBe(
      '{"p":0.30,"l":1.12345678901234567892}\n',
    )
  })

  it('takes the types of an Avro schema', async () => {
    const schema = join(scratchDirectory(), 'reading.avsc')
    const fields = [
      {name: 'level', type: 'double'},
      {name: 'note', type: ['null', 'string']},
    ]
    writeFileSync(schema, JSON.stringify({type: 'record', name: 'Reading', fields}))
    const values = [1.5, NaN].map((level) => Buffer.concat([Buffer.from(Float64Array.of(level).buffer), Buffer.of(0)]))
    const query = 'select value.level, typeof(value) as type from s'
    const type = 'STRUCT("level" DOUBLE, note VARCHAR)'
    expect((await ask(stateWith({s: values}), query, {codecs: {value: `avro:${schema}`}})).rows).toEqual([
      {level: 1.5, type},
      {level: 'NaN', type},
    ])
  })

  it('takes in late records of other shapes, and says what became of each', async () => {
    const late = [
      ...['{"n":1.5,"extra":{"deep":[true]}}', '{"n":null,"tag":7}', '{"tag":"x","N":2,"":3}', '{"n":1,"n":4}'],
      ...['[0.12345678901234567891]', 'null', '{"n":"cut', '{\n"tag":"\\ud800"}'],
    ]
    const state = stateWith({s: [...times(3000, (n) => `{"n":${n},"tag":"t"}`), ...late]})
    const {text, rows, said} = await ask(state, "select value, undecodedValue from s where key >= 'k003000'")
    expect(rows).toMatchObject([
      {value: {n: 1.5, extra: {deep: [true]}}},
      {value: {n: null, tag: '7'}},
      {value: {tag: 'x', N_2: 2, _2: 3}},
      {value: {n: 4}},
      {value: {n: null}},
      {value: null, undecodedValue: null},
      {value: null, undecodedValue: Buffer.from('{"n":"cut').toString('hex')},
      {value: {tag: '\\ud800'}},
    ])
    expect(text).toContain('"$other":[0.12345678901234567891]')
    for (const words of [
      'value.tag holds numbers and text',
      'value.N_2',
      '$other',
      'last one',
      '"k003006"',
      'surrogate',
    ])
      expect(said).toContain(words)
  })

  it('keeps an object of too many fields or levels as JSON', async () => {
    const deep = `${'['.repeat(100)}${']'.repeat(100)}`
    const state = stateWith({s: times(1200, (n) => `{"n":${n},"by":{"c${n}":${n}},"deep":${n ? null : deep}}`)})
    const {rows, said} = await ask(state, 'select value.by, value.deep from s where value.n in (0, 1199)')
    expect(rows).toEqual([
      {by: {c0: 0}, deep: JSON.parse(deep)},
      {by: {c1199: 1199}, deep: null},
    ])
    expect(said).toContain('value.by has too many fields')
  })

  it('tells JSON from what is not, as JSON.parse does', async () => {
    const sample = Buffer.from('{"a": [0,-1.5e+3,true,null,{}],"é\\n":{"b":false,"c":"x y"},"d":10}')
    const random = seededRandom(7)
    const values = times(1500, (n) => (n % 3 ? mutate(sample, random) : sample))
    const isJson = (bytes: Buffer) => {
      try {
        return JSON.parse(new TextDecoder('utf-8', {fatal: true}).decode(bytes)) !== undefined
      } catch {
        return false
      }
    }
    const {rows} = await ask(stateWith({s: values}), 'select value, undecodedValue is null as fits from s', AS_JSON)
    expect(rows.map(({fits}) => fits)).toEqual(values.map(isJson))
  })

  it('reads only the stores that are named, and fails for damage in those', async () => {
    const shop = damagedShop()
    expect(await ask(shop, 'select count(*) as n from stock')).toMatchObject({rows: [{n: 58}], failures: []})
    const run = await statectl(['sql', shop, 'select count(*) as n from customers', '--format', 'csv'])
    expect(run).toMatchObject({code: 4, stdout: 'n\n35\n', stderr: expect.stringContaining('answer is incomplete')})
  })
})

describe('names', () => {
  it('reach any store, and no other', async () => {
    const names = ['a/b-c', `it's "x"`, 'Orders', 'orders', 'select', 'a.b']
    const state = stateWith({...Object.fromEntries(names.map((name) => [name, [name]])), empty: []})
    for (const name of names)
      expect((await ask(state, `select value from "${name.replaceAll('"', '""')}"`)).rows).toEqual([{value: name}])
    expect((await ask(state, 'with w as (from EMPTY) select count(value.x) as n from w')).rows).toEqual([{n: 0}])
    await expect(ask(state, 'from orders, "Orders"')).rejects.toMatchObject(usage(/differs only in case/))
  })

  it('need the application where two have the store', async () => {
    const directory = join(scratchDirectory(), 'state')
    const state = openState(directory)
    for (const application of ['eu', 'us']) state.keyValue('users', {application}).put('k', application)
    state.commit([])
    state.close()
    await expect(ask(directory, 'from users')).rejects.toMatchObject(usage(/several/, /"eu\/users", "us\/users"/))
    const {rows} = await ask(directory, 'select a.value as a, b.value as b from eu.users a, "us/users" b')
    expect(rows).toEqual([{a: 'eu', b: 'us'}])
  })

  it.each([
    ['select 1\nfrom custmers', /line 2, column 6/, /first: customers/],
    ['select value.teir from customers', /column 14/, /"tier"/],
    ['select * from orders-per-hour', /column 21/, /double quotes/],
    ['select 1; select 2', /one SELECT/, /tables/],
  ])('that are wrong give the place and a hint: %j', async (query, message, hint) => {
    await expect(ask(SHOP, query)).rejects.toMatchObject(usage(message, hint))
  })
})

describe('beyond the locations', () => {
  it('opens no file or address, and fetches no extension', async () => {
    let requests = 0
    const server = createServer((_, response) => response.end(`a\n${++requests}\n`)).listen(0, '127.0.0.1')
    onTestFinished(() => void server.close())
    await once(server, 'listening')
    const url = `http://127.0.0.1:${(server.address() as AddressInfo).port}`
    const [file, output] = ['in.csv', 'out.csv'].map((name) => join(scratchDirectory(), name))
    writeFileSync(file, 'a\n1\n')
    for (const query of [
      `from read_csv('${file}')`,
      `from '${file}'`,
      `from read_csv('${url}/a.csv')`,
      `copy (select 1) to '${output}'`,
      `install httpfs from '${url}'`,
      'set enable_external_access = true',
    ])
      await expect(ask(SHOP, query), query).rejects.toMatchObject({code: 'USAGE'})
    expect([requests, existsSync(output)]).toEqual([0, false])
  })

  it('spills to TMPDIR, and leaves nothing there on Ctrl-C', async () => {
    const TMPDIR = scratchDirectory()
    const endless = 'select count(*) from (select i from stock, range(1000000000000) t(i) group by i)'
    const {child, done} = startStatectl(['sql', SHOP, endless, '--memory', 64], {env: {TMPDIR}})
    onTestFinished(() => void child.kill('SIGKILL'))
    const hasSpilled = () => readdirSync(TMPDIR, {recursive: true}).some((path) => /spill\/./.test(String(path)))
    await expect.poll(hasSpilled, {timeout: 60_000}).toBe(true)
    child.kill('SIGINT')
    expect((await done).code).toBe(130)
    expect(readdirSync(TMPDIR)).toEqual([])
  }, 90_000)

  it('names the memory that a query runs out of', async () => {
    const pages = answer(
      'select len(list(i)) from range(100000000) t(i)',
      sourcesAt(SHOP),
      {megabytes: 64},
      recordingContext(),
    )
    await expect(pages.next().then(() => pages.next())).rejects.toMatchObject({
      code: 'UNSUPPORTED',
      hint: expect.stringContaining('--memory'),
    })
  })
})
