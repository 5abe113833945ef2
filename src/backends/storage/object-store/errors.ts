import {messageOf, StatectlError} from '../../../lib/model/errors.js'
import {Refusal, type Request, type Service} from './service.js'

const PASSING_STATUSES = [408, 429, 500, 502, 503, 504]
const LASTING_NETWORK_CODES = /CERT|^ERR_TLS|^ERR_SSL|^EPROTO$|^UNABLE_TO|^ERR_INVALID/

/** Undefined when no reply came. */
export function statusOf(error: unknown): number | undefined {
  return error instanceof Refusal ? error.status : undefined
}

/** Whether the same request may well succeed later. A success that could not be parsed had its body cut. */
export function isPassing(error: unknown): boolean {
  if (error instanceof StatectlError) return false
  if (!(error instanceof Refusal)) return !LASTING_NETWORK_CODES.test((error as NodeJS.ErrnoException).code ?? '')
  return error.status < 300 || PASSING_STATUSES.includes(error.status) || error.reason === 'passing'
}

export function explain(cause: unknown, {verb, address, bucket}: Request, {server, hints}: Service): StatectlError {
  if (cause instanceof StatectlError) return cause
  const failure = (problem: string, hint: string): StatectlError =>
    new StatectlError('IO', `Cannot ${verb} ${address}: ${problem}`, {hint, file: address, cause})
  const {code, name} = cause as NodeJS.ErrnoException
  const detail = messageOf(cause).split('\n')[0] || (code ?? name)
  if (!(cause instanceof Refusal))
    return failure(`no answer from ${server} (${detail})`, 'Check the endpoint and the network.')
  const {status, reason} = cause
  if (reason === 'noBucket') {
    const hint = 'Check its name and the endpoint. statectl does not create buckets.'
    return new StatectlError('NOT_FOUND', `The bucket "${bucket}" does not exist at ${server}`, {hint, cause})
  }
  if (status === 404 && verb === 'read')
    return new StatectlError('NOT_FOUND', `${address} does not exist`, {file: address, cause})
  if (reason === 'credentials') return failure(`${server} rejected the credentials (${name})`, hints.credentials)
  if (reason === 'clock') return failure(`this machine's clock is far from that of ${server}`, 'Set the clock.')
  if (reason === 'archived') return failure('it is archived', hints.archived)
  if (status === 401 || status === 403) {
    const orAbsent = verb === 'read' ? ', or the object does not exist and they may not list the bucket' : ''
    return failure(`${server} denied access`, `The credentials are wrong or lack the permission${orAbsent}.`)
  }
  return failure(
    `${server} answered ${status} (${name}: ${detail})`,
    isPassing(cause) ? 'Try again later.' : hints.settings,
  )
}
