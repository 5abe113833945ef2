import {once} from 'node:events'
import {writeFileSync} from 'node:fs'
import {createServer} from 'node:http'
import {createServer as createSecureServer} from 'node:https'
import {join} from 'node:path'
import {inspect} from 'node:util'
import {describe, expect, it, onTestFinished, vi} from 'vitest'
import {readClientSettings} from '../../src/lib/broker/settings.js'
import {PASSWORD} from '../interop/kafka/secured.js'
import {fixture, scratchDirectory} from '../support/files.js'
import {recordingContext} from '../support/tables.js'
import {propertiesFile} from './support.js'

const NEW = `sasl.oauthbearer.client.credentials.client.id=ops\nsasl.oauthbearer.client.credentials.client.secret=${PASSWORD}\n`
const jaas = (options: string) => `sasl.jaas.config=a.OAuthBearerLoginModule required ${options};\n`

async function loginWith(url: string, more: string) {
  const context = recordingContext()
  const text = `security.protocol=SASL_PLAINTEXT\nsasl.mechanism=OAUTHBEARER\nsasl.oauthbearer.token.endpoint.url=${url}\n${more}`
  const {sasl} = await readClientSettings(propertiesFile(text), context)
  expect(context.said).toEqual([])
  return sasl
}

/** Gives `answers` in turn, and then numbered tokens. */
async function endpoint(answers: [number, unknown][] = [], tls?: object) {
  const seen = []
  const answer = async (request, response) => {
    seen.push(
      `${Buffer.from(request.headers.authorization.slice(6), 'base64')} ${Buffer.concat(await request.toArray())}`,
    )
    const [status, body] = answers.shift() ?? [200, {access_token: `t${seen.length}`, expires_in: 100}]
    response.writeHead(status).end(JSON.stringify(body))
  }
  const server = (tls ? createSecureServer(tls, answer) : createServer(answer)).listen(0, '127.0.0.1')
  await once(server, 'listening')
  onTestFinished(() => void server.close())
  return {url: `http${tls ? 's' : ''}://127.0.0.1:${server.address().port}/token?key=${PASSWORD}`, seen}
}

describe('OAUTHBEARER', () => {
  it.each([
    [
      `${NEW}sasl.oauthbearer.scope=a\n${jaas('clientId="old" scope="b"')}`,
      `ops:${PASSWORD} grant_type=client_credentials&scope=a`,
    ],
    [jaas('clientId="a b" clientSecret="c/d"'), 'a b:c/d grant_type=client_credentials'],
    [
      `sasl.oauthbearer.header.urlencode=true\n${jaas('clientId="a b" clientSecret="c/d" scope="e f"')}`,
      'a+b:c%2Fd grant_type=client_credentials&scope=e+f',
    ],
  ])('asks for a token as Kafka does, %#', async (settings, request) => {
    const {url, seen} = await endpoint()
    expect(await (await loginWith(url, settings)).token('broker')).toBe('t1')
    expect(seen).toEqual([request])
  })

  it('shares a token, tries again after a passing fault, and takes a new one before it expires', async () => {
    const login = await loginWith((await endpoint([[503, {}]])).url, NEW + jaas('extension_logicalCluster="lkc-1"'))
    const start = Date.now()
    const now = vi.spyOn(Date, 'now').mockReturnValue(start)
    onTestFinished(() => now.mockRestore())
    expect(await Promise.all([login.token('a'), login.token('b')])).toEqual(['t2', 't2'])
    now.mockReturnValue(start + 79_000)
    expect(String(await login.message('a'))).toBe('n,,\x01auth=Bearer t2\x01logicalCluster=lkc-1\x01\x01')
    now.mockReturnValue(start + 81_000)
    expect(await login.token('a')).toBe('t3')
  })

  it.each([
    [401, {error: 'invalid_client', error_description: PASSWORD}, /\/token answered 401 \(invalid_client\)$/],
    [302, {error: PASSWORD}, /answered 302$/],
    [200, PASSWORD, /no access_token/],
    [200, {access_token: `${PASSWORD}\x01`}, /no access_token/],
  ])('names the answer %i %j with no secret, and asks again next time', async (status, body, message) => {
    const login = await loginWith((await endpoint([[status, body]])).url, NEW)
    const error = await login.token('a').catch((error) => error)
    expect(error).toMatchObject({code: 'IO', message: expect.stringMatching(message)})
    expect(inspect([error, login], {depth: null})).not.toContain(PASSWORD)
    expect(await login.token('a')).toBe('t2')
  })

  it('reads no more than 1 MiB of an answer', async () => {
    const login = await loginWith((await endpoint([[200, {access_token: 'x'.repeat(2 << 20)}]])).url, NEW)
    await expect(login.token('a')).rejects.toThrow('no access_token')
  })

  it("trusts an endpoint by the login's own trust store", async () => {
    const keyStore = `security.protocol=SSL\nssl.keystore.location=${fixture('broker', 'key.jks')}\nssl.keystore.password=${PASSWORD}`
    const {url} = await endpoint([], (await readClientSettings(propertiesFile(keyStore), recordingContext())).tls)
    await expect((await loginWith(url, NEW)).token('a')).rejects.toThrow(/cannot be reached.*certificate/)
    const trusting = jaas(`ssl.truststore.location="${fixture('broker', 'trust.pem')}"`)
    expect(await (await loginWith(url, NEW + trusting)).token('a')).toBe('t1')
  })

  it('takes a token from a file', async () => {
    const file = join(scratchDirectory(), 'token')
    writeFileSync(file, 'a.b.c\n')
    expect(await (await loginWith(`file://${file}`, '')).token('a')).toBe('a.b.c')
  })

  it.each([
    ['BAD_INPUT', /client.secret is missing/, jaas('clientId="a"')],
    ['BAD_INPUT', /extension_ option/, NEW + jaas('extension_auth="a"')],
    [
      'UNSUPPORTED',
      /jwt.retriever.class gets its token/,
      'sasl.oauthbearer.jwt.retriever.class=a.JwtBearerJwtRetriever',
    ],
    ['UNSUPPORTED', /has awsRoleExternalId/, `sasl.mechanism=AWS_MSK_IAM\n${jaas('awsRoleExternalId="a"')}`],
  ])('refuses as %s: %s', (code, message, settings) =>
    expect(loginWith('http://127.0.0.1:9', settings)).rejects.toMatchObject({
      code,
      message: expect.stringMatching(message),
    }),
  )
})
