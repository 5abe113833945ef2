import {messageOf, StatectlError} from '../../model/errors.js'
import {jaasOptionsOf, type ClientProperties} from '../properties.js'
import {BearerLogin, type Token} from './tokens.js'

const REGION_IN_HOST = /\.kafka(?:-serverless)?\.([a-z]{2,4}(?:-[a-z]+)+-\d+)\.amazonaws\.com(?:\.cn)?\.?$/
/** Options of AWS's Java library that change who logs in, and that its signer for JavaScript lacks. */
const LACKING = ['awsRoleExternalId', 'awsRoleAccessKeyId', 'awsRoleSecretAccessKey', 'awsRoleSessionToken']

/** MSK's IAM listener takes the same signature under OAUTHBEARER as under AWS_MSK_IAM. */
export function mskLogin(properties: ClientProperties): BearerLogin {
  const jaas = jaasOptionsOf(properties)
  const lacking = LACKING.find((name) => jaas.has(name))
  if (lacking) {
    const hint =
      'Describe the role in an AWS profile, with role_arn, source_profile and external_id, and give awsProfileName.'
    throw properties.unsupported('sasl.jaas.config', `has ${lacking}`, hint)
  }
  const hint = 'Check that the IAM policy allows kafka-cluster:Connect, and that the region and the clock are right.'
  return new BearerLogin((host) => signedToken(host, jaas), hint)
}

/** As in AWS's Java library, a profile wins over a role. */
async function signedToken(host: string, jaas: ReadonlyMap<string, string>): Promise<Token> {
  const [awsProfileName, awsRoleArn, awsRoleSessionName] = ['awsProfileName', 'awsRoleArn', 'awsRoleSessionName'].map(
    (name) => jaas.get(name),
  )
  // The SDK's notice about future versions of Node is not for our users.
  process.env.AWS_SDK_JS_NODE_VERSION_SUPPORT_WARNING_DISABLED ??= 'true'
  const region = await regionOf(host, awsProfileName)
  const signer = await import('aws-msk-iam-sasl-signer-js')
  try {
    const {token, expiryTime} = await (awsProfileName
      ? signer.generateAuthTokenFromProfile({region, awsProfileName})
      : awsRoleArn
        ? signer.generateAuthTokenFromRole({region, awsRoleArn, awsRoleSessionName})
        : signer.generateAuthToken({region}))
    return {text: token, expiresAt: expiryTime}
  } catch (error) {
    throw new StatectlError('IO', `Cannot get AWS credentials for MSK: ${messageOf(error).split('\n')[0]}`, {
      hint: 'Set the standard AWS variables, or give awsProfileName or awsRoleArn in sasl.jaas.config.',
    })
  }
}

async function regionOf(host: string, profile: string | undefined): Promise<string> {
  const named = [REGION_IN_HOST.exec(host)?.[1], process.env.AWS_REGION, process.env.AWS_DEFAULT_REGION].find(Boolean)
  if (named) return named
  // Any client of the SDK knows how to find a profile's region.
  const {S3Client} = await import('@aws-sdk/client-s3')
  return new S3Client({profile}).config.region().catch(() => {
    throw new StatectlError('BAD_INPUT', `The AWS region of the broker ${host} is not known`, {
      hint: 'Set AWS_REGION, or region in the AWS profile.',
    })
  })
}
