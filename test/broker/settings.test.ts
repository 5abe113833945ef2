import {createPrivateKey, X509Certificate} from 'node:crypto'
import {once} from 'node:events'
import {readFileSync, writeFileSync} from 'node:fs'
import {createServer, type AddressInfo} from 'node:net'
import {join} from 'node:path'
import {inspect} from 'node:util'
import {describe, expect, it, onTestFinished} from 'vitest'
import {parseProperties} from '../../src/lib/broker/properties.js'
import {parseServers, readClientSettings} from '../../src/lib/broker/settings.js'
import {withBroker} from '../../src/lib/operations/open/broker.js'
import {PASSWORD} from '../interop/kafka/secured.js'
import {statectl} from '../support/cli.js'
import {fixture, scratchDirectory} from '../support/files.js'
import {freePort} from '../support/ports.js'
import {recordingContext} from '../support/tables.js'
import {propertiesFile} from './support.js'

const SASL = 'security.protocol=SASL_PLAINTEXT\nsasl.mechanism=PLAIN\n'
const LOGIN = `sasl.jaas.config=a.PlainLoginModule required username="ops" password="${PASSWORD}";\n`

async function read(text: string) {
  const context = recordingContext()
  return {...(await readClientSettings(propertiesFile(text), context)), said: context.said.join('\n')}
}

describe('client.properties', () => {
  it('is read by the rules of java.util.Properties', () => {
    const lines = ['# a \\', 'a=1', '! b', ' b : 2', 'c 3=4', 'd=x, \\', '   y', 'e\\ f=\\u00e9\\t\\\\', 'g', 'a=5']
    const parsed = [...parseProperties(lines.join('\r\n'))].map(([name, {value}]) => [name, value])
    expect(Object.fromEntries(parsed)).toEqual({a: '5', b: '2', c: '3=4', d: 'x, y', 'e f': 'é\t\\', g: ''})
  })

  it.each([
    [String.raw`username="ops" password="a\\"b; c=d";`, 'a"b; c=d'],
    [`password='x username="y"' \\\n username = ops;`, 'x username="y"'],
    ['username=ops password=bare;', 'bare'],
  ])('gives the login in %s', async (options, password) => {
    const {sasl} = await read(`${SASL}sasl.jaas.config=a.Module required ${options}`)
    expect(sasl).toEqual({mechanism: 'PLAIN', username: 'ops', password})
  })

  it('names the settings that have no effect, but not a line that may be a secret', async () => {
    const {said} = await read(`${SASL}${LOGIN}bootstrap.servers=a:1\nssl.cipher.suites=x\nacks=all\n${PASSWORD}\n`)
    expect(said).toMatch(/no effect here: ssl.cipher.suites, acks, line 7$/)
  })

  it.each([
    ['UNSUPPORTED', /sasl.mechanism is GSSAPI/, `security.protocol=SASL_SSL\n${LOGIN}`],
    ['UNSUPPORTED', /sasl.mechanism is OAUTHBEARER/, `${SASL}sasl.mechanism=OAUTHBEARER\n${LOGIN}`],
    ['UNSUPPORTED', /sasl.mechanism is an unknown/, `${SASL}sasl.mechanism=${PASSWORD}`],
    ['UNSUPPORTED', /config provider/, `${SASL}config.providers=file\n${LOGIN.replace('ops', '${file:/a:b}')}`],
    ['BAD_INPUT', /security.protocol must be/, `security.protocol=${PASSWORD}`],
    ['BAD_INPUT', /sasl.jaas.config must give/, SASL + LOGIN.replace('username', 'user')],
    ['BAD_INPUT', /ssl.keystore.key cannot be read/, `security.protocol=SSL\nssl.keystore.key=${PASSWORD}`],
    [
      'BAD_INPUT',
      /password is wrong/,
      `security.protocol=SSL\nssl.keystore.location=${fixture('broker', 'key.jks')}\nssl.keystore.password=${PASSWORD}x`,
    ],
  ])('is refused as %s with %s, and no secret', async (code, message, text) => {
    const error = await read(text).catch((error) => error)
    expect(error).toMatchObject({code, message: expect.stringMatching(message)})
    expect(inspect(error, {depth: null})).not.toContain(PASSWORD)
  })

  it.each(['trust.jks', 'trust.p12', 'trust.pem'])(
    "takes keytool's certificate from %s, and its key from JKS",
    async (file) => {
      const store = (use: string, name: string) =>
        `ssl.${use}store.location=${fixture('broker', name)}\nssl.${use}store.password=${PASSWORD}\n`
      const {tls} = await read(`security.protocol=ssl\n${store('trust', file)}${store('key', 'key.jks')}`)
      const expected = new X509Certificate(readFileSync(fixture('broker', 'trust.pem')))
      expect((tls!.ca as string[]).map((pem) => new X509Certificate(pem).fingerprint256)).toEqual([
        expected.fingerprint256,
      ])
      expect(expected.checkPrivateKey(createPrivateKey(tls!.key as string))).toBe(true)
    },
  )

  it.each(['RSA', 'EC'])(
    'takes an %s key from the PKCS12 of older Java, with the right password only',
    async (type) => {
      const file = fixture('broker', `legacy-${type.toLowerCase()}.p12`)
      const text = `security.protocol=SSL\nssl.keystore.location=${file}\nssl.keystore.password=${PASSWORD}`
      const {tls} = await read(text)
      const certificate = new X509Certificate(tls!.cert as string)
      expect(certificate.subject).toBe(`CN=legacy-${type}`)
      expect(certificate.verify(certificate.publicKey)).toBe(true)
      expect(certificate.checkPrivateKey(createPrivateKey(tls!.key as string))).toBe(true)
      await expect(read(`${text}x`)).rejects.toMatchObject({code: 'BAD_INPUT'})
    },
  )
})

it('takes lists of servers, and does not repeat one that it refuses', () => {
  expect(parseServers('a.b:1, SSL://[::1]:9093,')).toEqual([
    {host: 'a.b', port: 1},
    {host: '::1', port: 9093},
  ])
  for (const text of ['', 'host', 'host:0', 'host:70000', `ops:${PASSWORD}@host:1`])
    expect(() => parseServers(text)).toThrow(/^--bootstrap-server takes HOST:PORT, or several with commas$/)
})

it.each(['0000000178', 'ffffffff6162', '000000050000000178'])('fails as IO when a server answers %s', async (hex) => {
  const server = createServer((socket) => socket.on('error', () => {}).on('data', () => socket.write(hex, 'hex')))
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void server.close())
  const servers = `127.0.0.1:${(server.address() as AddressInfo).port}`
  const asking = withBroker({servers}, recordingContext(), (broker) => broker!.partitionCounts(['t']))
  await expect(asking).rejects.toMatchObject({code: 'IO'})
})

it('takes the broker from the config file, and still lists the stores when it is dead', async () => {
  const cwd = scratchDirectory()
  const broker = {bootstrapServer: `127.0.0.1:${await freePort()}`, commandConfig: 'ops.properties'}
  writeFileSync(join(cwd, 'statectl.config.json'), JSON.stringify({broker}))
  writeFileSync(join(cwd, 'ops.properties'), `${SASL}${LOGIN}acks=1`)
  const {code, json, stdout, stderr} = await statectl(['ls', fixture('kafka-streams', 'headers'), '--json'], {cwd})
  expect([code, json.error.message]).toEqual([7, expect.stringContaining(broker.bootstrapServer)])
  expect(json.tables.length).toBeGreaterThan(0)
  expect(stderr).toContain('no effect here: acks')
  expect(stdout + stderr).not.toContain(PASSWORD)
})
