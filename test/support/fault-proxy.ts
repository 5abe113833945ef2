import {once} from 'node:events'
import {createServer, request, type IncomingHttpHeaders, type IncomingMessage, type ServerResponse} from 'node:http'
import type {AddressInfo} from 'node:net'
import {buffer} from 'node:stream/consumers'

export interface ProxiedRequest {
  readonly method: string
  /** With its query, decoded. */
  readonly url: string
  readonly headers: IncomingHttpHeaders
  readonly body: Buffer
}

/**
 * 'cut' sends half the reply's body and drops the connection, and 'stall-body' then stays silent instead.
 * 'lose-reply' lets the server act and drops its answer. 'stall' neither forwards nor answers.
 */
export type Fault = '503' | 'cut' | 'stall' | 'stall-body' | 'lose-reply' | Reply

interface Reply {
  status: number
  body: string
  headers?: Record<string, string>
}

export function s3Error(status: number, code: string): Reply {
  return {status, body: `<Error><Code>${code}</Code><Message>${code}</Message></Error>`}
}

/** Stands in front of a loopback server, counts what passes, and injects what `fault` returns. */
export async function startFaultProxy(target: string) {
  const server = createServer((incoming, outgoing) => void relay(incoming, outgoing).catch(() => outgoing.destroy()))
  await once(server.listen(0, '127.0.0.1'), 'listening')
  const proxy = {
    endpoint: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    fault: (() => undefined) as (request: ProxiedRequest) => Fault | undefined | Promise<Fault | undefined>,
    requests: [] as ProxiedRequest[],
    downloadedBytes: 0,
    async stop() {
      server.closeAllConnections()
      await once(server.close(), 'close')
    },
  }

  async function relay(incoming: IncomingMessage, outgoing: ServerResponse) {
    const {method = '', url = '', headers} = incoming
    const sent = await buffer(incoming)
    const seen = {method, url: decodeURIComponent(url), headers, body: sent}
    proxy.requests.push(seen)
    const chosen = await proxy.fault(seen)
    const fault = chosen === '503' ? s3Error(503, 'SlowDown') : chosen
    if (fault === 'stall') return
    if (typeof fault === 'object') return void outgoing.writeHead(fault.status, fault.headers).end(fault.body)

    const [reply] = (await once(request(target + url, {method, headers}).end(sent), 'response')) as [IncomingMessage]
    const body = await buffer(reply)
    if (fault === 'lose-reply' || (fault && body.length < 2)) return void outgoing.destroy()
    outgoing.writeHead(reply.statusCode!, reply.headers)
    const part = fault ? body.subarray(0, body.length >> 1) : body
    proxy.downloadedBytes += part.length
    if (fault) outgoing.write(part, () => fault === 'cut' && outgoing.destroy())
    else outgoing.end(part)
  }

  return proxy
}

export type FaultProxy = Awaited<ReturnType<typeof startFaultProxy>>

/** The downloads that asked again for bytes of an earlier one. */
export function overlapsOf(proxy: FaultProxy) {
  const gets = proxy.requests
    .filter(({method, url}) => method === 'GET' && !url.includes('list-type'))
    .map(({url, headers}) => {
      const [first = 0, last = Infinity] = headers.range?.match(/\d+/g)?.map(Number) ?? []
      return {path: url.split('?')[0], first, last}
    })
  return gets.filter((get, index) =>
    gets.slice(0, index).some(({path, first, last}) => path === get.path && first <= get.last && get.first <= last),
  )
}
