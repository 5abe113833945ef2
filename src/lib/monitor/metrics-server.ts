import {once} from 'node:events'
import {createServer, type ServerResponse} from 'node:http'
import type {AddressInfo} from 'node:net'
import type {Context} from '../model/context.js'
import {messageOf, StatectlError, usage} from '../model/errors.js'
import {stringifyJson} from '../model/json.js'
import {PROMETHEUS_CONTENT_TYPE, prometheusText} from './prometheus.js'
import type {Sample} from './sample.js'
import {warnOfRunning, type Sampler} from './sampler.js'

// However many scrape, the files are looked at no more often than this.
const SAMPLE_LIFETIME_MS = 1000

/** From `PORT`, `:PORT`, `HOST:PORT` or `[IPV6]:PORT`. */
function parseListenAddress(text: string): {host: string; port: number} {
  const match = /^(?:(?:\[(.+)\]|([^:]*)):)?(\d{1,5})$/.exec(text)
  if (!match || Number(match[3]) > 65535)
    throw usage(`"${text}" is not an address to listen on`, 'Give PORT or HOST:PORT.')
  return {host: match[1] || match[2] || '127.0.0.1', port: Number(match[3])}
}

/** Serves `/metrics` and `/healthz` until the context's signal aborts. */
export async function serveMetrics(sampler: Sampler, listen: string, context: Context): Promise<void> {
  const {host, port} = parseListenAddress(listen)
  const sample = shared(sampler, context)
  const server = createServer((request, response) => {
    answer(request.url?.split('?')[0], sample, response).catch((error: unknown) =>
      send(response, 500, 'text/plain', `${messageOf(error)}\n`),
    )
  })
  await once(server.listen(port, host), 'listening').catch((cause: unknown) => {
    throw new StatectlError('IO', `Cannot listen on ${listen}: ${messageOf(cause)}`, {
      hint: 'Pick another address.',
      cause,
    })
  })
  const bound = `${host.includes(':') ? `[${host}]` : host}:${(server.address() as AddressInfo).port}`
  context.note(`Serving http://${bound}/metrics and /healthz. Ctrl-C stops it.`)
  if (!context.signal.aborted) await once(context.signal, 'abort')
  server.close().closeAllConnections()
  context.signal.throwIfAborted()
}

async function answer(
  path: string | undefined,
  sample: () => Promise<Sample>,
  response: ServerResponse,
): Promise<void> {
  if (path === '/metrics') return send(response, 200, PROMETHEUS_CONTENT_TYPE, await prometheusText(await sample()))
  if (path !== '/healthz') return send(response, 404, 'text/plain', 'There are /metrics and /healthz.\n')
  const {findings} = await sample()
  const ok = findings.every(({severity}) => severity !== 'error')
  send(response, ok ? 200 : 503, 'application/json', `${stringifyJson({ok, findings})}\n`)
}

function send(response: ServerResponse, status: number, type: string, body: string): void {
  response.writeHead(status, {'content-type': type}).end(body)
}

function shared(sampler: Sampler, context: Context): () => Promise<Sample> {
  let current: Promise<Sample> | undefined
  const expireSoon = (): void => void setTimeout(() => (current = undefined), SAMPLE_LIFETIME_MS).unref()
  const take = async (): Promise<Sample> => {
    const sample = await sampler.sample()
    warnOfRunning(sample, context)
    return sample
  }
  return () => (current ??= take().finally(expireSoon))
}
