// No MSK is at hand. A stand-in takes the login, and the token's signature is checked as AWS documents it.
import {createHash, createHmac} from 'node:crypto'
import {once} from 'node:events'
import {writeFileSync} from 'node:fs'
import {createServer as createHttpServer} from 'node:http'
import {createServer} from 'node:net'
import {join} from 'node:path'
import {expect, it, onTestFinished, vi} from 'vitest'
import {readClientSettings} from '../../../src/lib/broker/settings.js'
import {propertiesFile} from '../../broker/support.js'
import {statectl} from '../../support/cli.js'
import {scratchDirectory} from '../../support/files.js'
import {recordingContext} from '../../support/tables.js'

const IAM = 'software.amazon.msk.auth.iam'
const native = (options = '') => `sasl.mechanism=AWS_MSK_IAM
sasl.jaas.config=${IAM}.IAMLoginModule required ${options};
sasl.client.callback.handler.class=${IAM}.IAMClientCallbackHandler`
const bearer = (options = '') => `sasl.mechanism=OAUTHBEARER
sasl.jaas.config=org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule required ${options};
sasl.login.callback.handler.class=${IAM}.IAMOAuthBearerLoginCallbackHandler
sasl.client.callback.handler.class=${IAM}.IAMOAuthBearerLoginCallbackHandler`
const fileOf = (settings: string) => propertiesFile(`security.protocol=SASL_PLAINTEXT\n${settings}`)

async function listening(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening')
  onTestFinished(() => void server.close())
  return `127.0.0.1:${server.address().port}`
}

/** Answers ApiVersions and SaslHandshake, keeps the token of each SaslAuthenticate, and refuses it. */
async function standIn() {
  const tokens: string[] = []
  const answers = {18: '0000 00000002 0011 0001 0001 0024 0000 0000', 17: '0000 00000000', 36: '003a ffff 00000000'}
  const server = createServer((socket) => {
    let pending = Buffer.alloc(0)
    socket
      .on('error', () => {})
      .on('data', (chunk) => {
        pending = Buffer.concat([pending, chunk])
        if (pending.length < 4 || pending.length < 4 + pending.readInt32BE()) return
        tokens.push(...(/auth=Bearer ([\w-]+)/.exec(pending.toString())?.slice(1) ?? []))
        const body = Buffer.from(answers[pending.readInt16BE(4)].replaceAll(' ', ''), 'hex')
        socket.write(Buffer.concat([Buffer.of(0, 0, 0, body.length + 4), pending.subarray(8, 12), body]))
        pending = Buffer.alloc(0)
      })
  })
  return {address: await listening(server), tokens}
}

/** Signature Version 4 of a presigned URL. Each dummy key's secret is its id and `-secret`. */
function verified(token: string) {
  const {host, searchParams: query} = new URL(Buffer.from(token, 'base64url').toString())
  const [key, ...scope] = query.get('X-Amz-Credential')!.split('/')
  const signed = [...query].filter(([name]) => !['X-Amz-Signature', 'User-Agent'].includes(name))
  const pairs = signed.map(([name, value]) => `${name}=${encodeURIComponent(value)}`).sort()
  const hash = (text: string) => createHash('sha256').update(text).digest('hex')
  const request = ['GET', '/', pairs.join('&'), `host:${host}`, '', 'host', hash('')].join('\n')
  const text = ['AWS4-HMAC-SHA256', query.get('X-Amz-Date'), scope.join('/'), hash(request)].join('\n')
  const signature = [...scope, text].reduce(
    (by, part) => createHmac('sha256', by).update(part).digest(),
    Buffer.from(`AWS4${key}-secret`),
  )
  expect([query.get('Action'), scope[2], query.get('X-Amz-Signature')]).toEqual([
    'kafka-cluster:Connect',
    'kafka-cluster',
    signature.toString('hex'),
  ])
  return {key, region: scope[1]}
}

async function logIn(settings: string, variables = {}) {
  const config = join(scratchDirectory(), 'config')
  writeFileSync(
    config,
    '[profile ops]\nregion=ap-south-1\naws_access_key_id=profile\naws_secret_access_key=profile-secret\n',
  )
  const assumed: string[] = []
  const sts = createHttpServer(async (request, response) => {
    const form = new URLSearchParams(String(Buffer.concat(await request.toArray())))
    assumed.push(`${form.get('RoleArn')} ${form.get('RoleSessionName')}`)
    const keys =
      '<AccessKeyId>role</AccessKeyId><SecretAccessKey>role-secret</SecretAccessKey><SessionToken>s</SessionToken>'
    response.end(
      `<AssumeRoleResponse><AssumeRoleResult><Credentials>${keys}</Credentials></AssumeRoleResult></AssumeRoleResponse>`,
    )
  })
  const {address, tokens} = await standIn()
  const env = {
    ...{
      AWS_ACCESS_KEY_ID: 'env',
      AWS_SECRET_ACCESS_KEY: 'env-secret',
      AWS_REGION: 'eu-west-1',
      AWS_DEFAULT_REGION: undefined,
    },
    ...{
      AWS_PROFILE: undefined,
      AWS_CONFIG_FILE: config,
      AWS_ENDPOINT_URL: `http://${await listening(sts)}`,
      ...variables,
    },
  }
  const {code, stderr} = await statectl(['ls', `kafka://${address}/app`, '--command-config', fileOf(settings)], {env})
  expect(stderr).not.toMatch(/-secret|Warning/)
  return {code, stderr, assumed, ...(tokens.length > 0 && verified(tokens[0]))}
}

it.each([native, bearer])('signs with the credentials of the environment, %#', async (form) => {
  const stderr = expect.stringMatching(/refused the SASL OAUTHBEARER login\n.*kafka-cluster:Connect/)
  expect(await logIn(form())).toMatchObject({code: 7, stderr, key: 'env', region: 'eu-west-1'})
})

it("takes a profile's keys and region", async () => {
  expect(await logIn(native('awsProfileName="ops"'), {AWS_REGION: undefined})).toMatchObject({
    key: 'profile',
    region: 'ap-south-1',
  })
})

it('assumes a role', async () => {
  const role = 'arn:aws:iam::123456789012:role/ops'
  expect(await logIn(bearer(`awsRoleArn="${role}" awsRoleSessionName="night"`))).toMatchObject({
    key: 'role',
    assumed: [`${role} night`],
  })
})

it('says what is missing', async () => {
  expect(await logIn(native(), {AWS_REGION: undefined})).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('AWS_REGION'),
  })
  expect(await logIn(native('awsProfileName="none"'))).toMatchObject({
    code: 7,
    stderr: expect.stringContaining('AWS credentials'),
  })
})

it("takes the region from the broker's name, which signing does not contact", async () => {
  vi.stubEnv('AWS_SECRET_ACCESS_KEY', 'test-secret').stubEnv('AWS_REGION', 'eu-west-1')
  onTestFinished(() => void vi.unstubAllEnvs())
  const {sasl} = await readClientSettings(fileOf(native()), recordingContext())
  expect(verified(await sasl.token('b-1.demo.abc123.c2.kafka.us-gov-east-1.amazonaws.com')).region).toBe(
    'us-gov-east-1',
  )
})
