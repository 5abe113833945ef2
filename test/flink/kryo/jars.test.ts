import {mkdirSync, readFileSync, writeFileSync} from 'node:fs'
import {dirname, join} from 'node:path'
import {describe, expect, it} from 'vitest'
import {parseLines, succeed} from '../../support/cli.js'
import {scratchDirectory} from '../../support/files.js'
import {scanned} from '../support.js'
import {asRecord, classFiles, JAR, jarOf, KINDS, otherVersion, recordOf, zip} from './support.js'

const DIRECTORY = join(KINDS, 'kryo-2-scala')
const OF_MONEY = /^(accounts|rules|by-money)/
const stores = ['accounts/*', 'rules/*', 'by-money/*']

function directoryOf(files: Record<string, Buffer>) {
  const directory = scratchDirectory()
  for (const [path, content] of Object.entries(files)) {
    mkdirSync(dirname(join(directory, path)), {recursive: true})
    writeFileSync(join(directory, path), content)
  }
  return directory
}

const LAYOUTS: Record<string, () => Promise<string[]>> = {
  "Spring Boot's classes": async () => [jarOf(await classFiles('BOOT-INF/classes/'))],
  'a stored jar in a jar': async () => [jarOf({'BOOT-INF/lib/model.jar': readFileSync(JAR)}, true)],
  'jars three deep, beside one that is none': async () => [
    jarOf({'lib/a.jar': Buffer.from('no jar'), 'lib/b.jar': zip({'c.jar': zip({'d.jar': readFileSync(JAR)})})}),
  ],
  'a directory of classes': async () => [directoryOf(await classFiles('target/classes/'))],
  'a directory of jars': async () => [directoryOf({'lib/model.jar': readFileSync(JAR)})],
  'a multi-release jar run on Java 17': async () => [
    jarOf({...(await otherVersion()), ...(await classFiles('META-INF/versions/11/'))}),
  ],
  'a multi-release jar run on Java 21': async () => [
    jarOf({...(await otherVersion()), ...(await classFiles('META-INF/versions/21/'))}),
  ],
  'the jars of two versions': async () => [jarOf(await otherVersion()), JAR],
}

describe.each(['heap', 'canonical'])('%s', (format) => {
  // The last two need a second guess, which each format checks in its own way.
  it.each(Object.keys(LAYOUTS).slice(format === 'heap' ? -2 : 0))('takes %s', async (layout) => {
    const {rows, failures} = await scanned(join(DIRECTORY, format), {stores, jars: await LAYOUTS[layout]()})
    expect(failures).toEqual([])
    expect(asRecord(rows)).toEqual(recordOf(DIRECTORY, OF_MONEY))
  })

  it('shows nothing wrong from a jar of another version, and blames no file', async () => {
    const jar = jarOf(await otherVersion())
    const {rows, failures, said} = await scanned(join(DIRECTORY, format), {stores, jars: [jar]})
    const decoded = rows.filter(({key, value}) => key.$hex === undefined && value?.$hex === undefined)
    expect(asRecord(decoded)).toEqual(recordOf(DIRECTORY, /^accounts.*(visits|events|_timer)/))
    expect(new Set(failures.map(({code}) => code))).toEqual(new Set(['PARTIAL']))
    expect(said.join('\n')).toContain(`is ${jar} from another version of the job?`)
  })
})

it('refuses what is no jar, by name', async () => {
  const open = (jar: string) => scanned(join(DIRECTORY, 'heap'), {jars: [jar]})
  const failure = (code: string, text: string) => ({code, message: expect.stringContaining(text)})
  await expect(open(join(KINDS, 'absent.jar'))).rejects.toMatchObject(failure('NOT_FOUND', 'absent.jar'))
  await expect(open(join(DIRECTORY, 'expected.ndjson'))).rejects.toMatchObject(failure('BAD_INPUT', 'as a jar'))
  const tooDeep = jarOf({'a.jar': zip({'b.jar': zip({'c.jar': zip({'d.jar': readFileSync(JAR)})})})})
  await expect(open(tooDeep)).rejects.toMatchObject(failure('BAD_INPUT', 'no Java classes'))
  const cut = jarOf({'shop/Kinds$Money.class': Buffer.from('cafebabe', 'hex')})
  await expect(open(cut)).rejects.toMatchObject(failure('BAD_INPUT', 'Kinds$Money.class ends'))
})

it('takes jars from the config file, relative to it, in every thread', async () => {
  const config = Buffer.from('{"jars": ["build/job.jar"]}')
  const directory = directoryOf({'statectl.config.json': config, 'build/job.jar': readFileSync(JAR)})
  const flags = ['--config', join(directory, 'statectl.config.json'), '--store', 'accounts/account', '--threads', 2]
  const env = {STATECTL_TEST_SPLIT_BYTES: '500'}
  const output = join(directory, 'out.ndjson')
  const {stderr} = await succeed(['export', join(DIRECTORY, 'canonical'), output, ...flags], {env})
  expect(asRecord(parseLines(readFileSync(output, 'utf8')))).toEqual(recordOf(DIRECTORY, /^accounts\/account/))
  expect(stderr).toContain(join(directory, 'build', 'job.jar'))
})
